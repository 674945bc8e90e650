"""The cascade on one core: its cost, its gain over the stream, and its peak memory."""

import multiprocessing
import time
from unittest.mock import patch

import numpy as np
import xarray as xr

from ballistic.analysis.cascade.pools import Unbiased
from ballistic.analysis.cascade.trajectory import Trajectory
from ballistic.analysis.fitting.sample import Sample
from ballistic.kernels import cascade
from ballistic.model import MAX_CASCADE_TIME, Mixture, Point
from ballistic.model.levels import LARGEST_POOL
from ballistic.sampling import make_point, sample_replicas
from ballistic.sampling.cascade import cascade_point, speed_indices
from ballistic.sampling.steered_cascade import Course, steered_point
from ballistic.studies.search.cascade import LARGE_POOL, POOL_RATIO
from benchmarks.memory import import_as_a_worker, peak_megabytes

# The local exponent is taken over the octave that ends here.
TIME = 2.0**30
CASCADES = 24
STREAM_TIME = 2.0**14
STREAM_REPLICAS = 1024
STREAM_OCTAVES = 4
RIVALS = [0, 1]
#: The slower rival's share, the model, and about how common that rival stays beside the other.
MODELS = {
    "three velocities": (0.25, Mixture.symmetric(p0=0.25), 0.434),
    "four velocities": (0.386, Mixture.symmetric(p1=0.386, epsilon=0.5), 0.8),
}


def steered(name: str, pool: int, t_max: float, off: float = 1.0) -> Point:
    """Return cascades that are held at `off` times the critical ratio."""
    share, mixture, ratio = MODELS[name]
    groups, gains = speed_indices(mixture.distribution), [[1 / share], [-1 / (1 - share)]]
    course = Course(groups, RIVALS, gains, [[off * ratio]])
    return steered_point(mixture.distribution, course, t_max=t_max, pool=pool, seed=1)


def timed(point: Point, replicas: int) -> tuple[xr.Dataset, float]:
    start = time.perf_counter()
    return sample_replicas(point, 0, replicas), time.perf_counter() - start


def stream_cost(name: str) -> tuple[float, float]:
    """Return seconds per particle, and the local exponent's variance times seconds at `TIME`.

    At a critical point that variance is in proportion to t / particles, which projects it.
    """
    point = make_point(MODELS[name][1].distribution, t_max=STREAM_TIME, seed=1)
    sample_replicas(point, 0, 1)
    counts, seconds = timed(point, STREAM_REPLICAS)
    edges = STREAM_TIME / 2.0 ** np.arange(STREAM_OCTAVES, -1, -1)
    alive = counts["alive"].sel(time=edges)
    rivals = alive.groupby(abs(alive["velocity"])).sum().transpose("replica", ...).to_numpy()
    # To first order, a replica moves ln c by its share of the mean.
    slopes = np.diff((rivals / rivals.mean(axis=0)).mean(axis=1)) / np.log(2)
    variance = np.mean(slopes.var(axis=0, ddof=1) / STREAM_REPLICAS * TIME / edges[1:])
    return seconds / (STREAM_REPLICAS * counts.particles_per_replica), variance * seconds


def cascade_cost(name: str) -> tuple[float, float, float, float]:
    """Return seconds per residue particle joined, and per cascade; then variance times seconds,
    without and with the small pools that remove the bias."""
    joining, join = np.zeros(2), cascade.join_ring

    def watched(old, ring, *rest):
        start = time.perf_counter()
        join(old, ring, *rest)
        joining[:] += time.perf_counter() - start, 2 * np.diff(old.starts)[ring].sum()

    small_point = steered(name, LARGE_POOL // POOL_RATIO, TIME)
    sample_replicas(small_point, 0, 1)
    with patch.object(cascade, "join_ring", watched):
        large, seconds = timed(steered(name, LARGE_POOL, TIME), CASCADES)
    small, more = timed(small_point, CASCADES)
    fine, coarse = Trajectory.of_pools([large, small], RIVALS)
    corrected = Unbiased.of(fine.slopes, coarse.slopes, (fine.pool / coarse.pool)[1:])
    # One octave's own scatter is too noisy; the fitting layer smooths it over its neighbours.
    plain, unbiased = (Sample.of(rows).covariance[-1, -1] for rows in (fine.slopes, corrected.rows))
    return joining[0] / joining[1], seconds / CASCADES, plain * seconds, unbiased * (seconds + more)


def peak_memory(p0: float) -> float:
    import_as_a_worker()
    model = Mixture.symmetric(p0=p0).distribution
    sample_replicas(cascade_point(model, t_max=MAX_CASCADE_TIME, pool=LARGEST_POOL, seed=1), 0, 1)
    return peak_megabytes()


def main() -> None:
    for name in MODELS:
        each, stream = stream_cost(name)
        per_particle, seconds, plain, unbiased = cascade_cost(name)
        print(f"{name}, steered to t = {TIME:.1e}")
        print(f"  a cascade takes {seconds:.2f} s")
        print(
            f"  joining takes {per_particle * 1e9:.1f} ns per residue particle, "
            f"{per_particle / each:.2f}× the stream's {each * 1e9:.1f} ns per particle"
        )
        print("  speed over the stream, for the same error in the last octave's exponent:")
        print(
            f"    {stream / unbiased:,.0f}× with the bias removed, {stream / plain:,.0f}× without"
        )
    print(f"Peak memory of a free cascade to t = {MAX_CASCADE_TIME:.1e}")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for p0 in (0.1, 0.25, 0.9):
            print(f"  p0 = {p0:<5} {pool.apply(peak_memory, (p0,)):5.0f} MB")


if __name__ == "__main__":
    main()
