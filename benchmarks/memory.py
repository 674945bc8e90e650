"""Time and peak memory of a fresh process, as its one stream grows to 10¹⁰ particles."""

import multiprocessing
import resource
import sys
import time

LAST_TIME = 1e8
LENGTHS = (1e9, 1e10)
P0 = (0.25, 0.5)


def import_as_a_worker() -> None:
    """A worker holds these too, and they are most of a stream's memory."""
    import distributed  # noqa: F401
    import xarray  # noqa: F401
    import zarr  # noqa: F401


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def one_stream(p0: float, particles: float) -> tuple[float, float]:
    """Return nanoseconds per particle drawn, and the process's peak resident megabytes."""
    import_as_a_worker()

    import numpy as np

    from ballistic.kernels.particles import BLOCK
    from ballistic.kernels.stream import count_alive
    from ballistic.model import POISSON, Mixture, last_grid_time

    distribution, t_max = Mixture.symmetric(p0=p0).distribution, last_grid_time(1.01 * LAST_TIME)
    seed, counted = np.random.SeedSequence(1), int(particles) // BLOCK * BLOCK
    count_alive(distribution, POISSON, particles=BLOCK, t_max=1.0, seed=seed)
    start = time.perf_counter()
    count_alive(distribution, POISSON, particles=counted, t_max=t_max, seed=seed)
    each = (time.perf_counter() - start) / (counted + distribution.span * t_max) * 1e9
    return each, peak_megabytes()


def main() -> None:
    print(f"To t = {LAST_TIME:.0e}, with {LENGTHS[0]:.0e} and with {LENGTHS[1]:.0e} particles")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        # Compiling takes memory of its own, and a run does it before any worker starts.
        pool.apply(one_stream, (1.0, 1e4))
        for p0 in P0:
            short, long = (pool.apply(one_stream, (p0, particles)) for particles in LENGTHS)
            for what, before, after in zip(
                ("ns per particle", "peak MB"), short, long, strict=True
            ):
                print(f"  p0 = {p0:<5} {what:16} {before:8.2f} {after:8.2f} {after / before:7.2f}×")


if __name__ == "__main__":
    main()
