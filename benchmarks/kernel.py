"""The kernel on one core, beside compiled baselines and on inputs that might slow it down."""

import os
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from unittest.mock import patch

import numba
import numpy as np

from ballistic.kernels import stream
from ballistic.kernels.particles import BLOCK, ParticleSource, draw_block, particle_source
from ballistic.kernels.target import CPU_NAME, HAS_AVX512
from ballistic.model import POISSON, Distribution, Mixture, Point
from ballistic.sampling import make_point, sampler_for
from benchmarks.baselines import agrees_with_annihilate, run_baseline

PAPER_PARTICLES = 500_000
T_MAX = 1e5
ROUNDS = 25
STAGES = ("feed", "pair_off", "settle_pairs", "retire")
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2,+popcnt"}
SAMPLER = sampler_for("lifetimes")

THREE = Mixture.symmetric(p0=0.25)
FOUR = Mixture.symmetric(p1=0.385, epsilon=0.5)
HARD_CASES = {
    "ε = 0.01, near critical": Mixture.symmetric(p1=0.275, epsilon=0.01),
    "ε = 0.1, near critical": Mixture.symmetric(p1=0.32, epsilon=0.1),
    "ε = 0.99, near critical": Mixture.symmetric(p1=0.48, epsilon=0.99),
    "slow dominate: p1 = 0.9, ε = 0.5": Mixture.symmetric(p1=0.9, epsilon=0.5),
    "slow dominate: p1 = 0.9, ε = 0.1": Mixture.symmetric(p1=0.9, epsilon=0.1),
    "slow dominate: p1 = 0.9, ε = 0.01": Mixture.symmetric(p1=0.9, epsilon=0.01),
    "stationaries dominate: p0 = 0.5": Mixture.symmetric(p0=0.5),
    "stationaries dominate: p0 = 0.95": Mixture.symmetric(p0=0.95),
    "two velocities, balanced": Mixture.symmetric(),
    "two velocities, 90% to the right": Mixture.general([-1, 1], [0.1, 0.9]),
    "two velocities, 90% to the left": Mixture.general([-1, 1], [0.9, 0.1]),
    "64 velocities": Mixture.general(np.linspace(-1, 1, 64), np.full(64, 1 / 64)),
}

#: Does some work, and returns the particles that it stands for.
Job = Callable[[], int]


def nanoseconds(jobs: Mapping[str, Job]) -> dict[str, float]:
    """Return each job's best time per particle, since other load on the host only adds time."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(ROUNDS):
        for name, job in jobs.items():
            start = time.perf_counter()
            particles = job()
            times[name].append((time.perf_counter() - start) / particles * 1e9)
    return {name: min(values) for name, values in times.items()}


def point_of(mixture: Mixture, t_max: float = T_MAX) -> Point:
    return make_point(mixture.distribution, t_max=t_max, seed=1)


def replica(point: Point) -> int:
    """Only counted particles earn credit, so the margin's cost is included."""
    SAMPLER.sample(point, 0)
    return SAMPLER.particles(point)


def baseline(method: str, distribution: Distribution) -> int:
    run_baseline(method, distribution, PAPER_PARTICLES, T_MAX)
    return PAPER_PARTICLES


@numba.njit
def draw_only(source: ParticleSource, blocks: int) -> int:
    x, v = np.empty(BLOCK), np.empty(BLOCK)
    for _ in range(blocks):
        draw_block(source, x, v)
    return blocks * BLOCK


def against_baselines(title: str, mixture: Mixture, methods: tuple[str, ...]) -> None:
    distribution = mixture.distribution
    for method in methods:
        if not agrees_with_annihilate(method, distribution):
            raise SystemExit(f"The {method} baseline gives wrong counts.")
    source = particle_source(distribution, POISSON, np.random.SeedSequence(1))
    cost = nanoseconds(
        {
            "kernel": partial(replica, point_of(mixture)),
            "drawing the particles alone": partial(draw_only, source, 1000),
            **{f"C++ {method}": partial(baseline, method, distribution) for method in methods},
        }
    )
    print(f"{title:42} ns per particle   over the kernel")
    for name, each in cost.items():
        print(f"  {name:40} {each:15.2f} {each / cost['kernel']:16.2f}×")


def cliffs() -> None:
    mixtures = {"four velocities, near critical": FOUR, **HARD_CASES}
    cost = nanoseconds({name: partial(replica, point_of(m)) for name, m in mixtures.items()})
    print(f"{'Other inputs':42} ns per particle    over the first")
    for name, each in cost.items():
        print(f"  {name:40} {each:15.2f} {each / next(iter(cost.values())):16.2f}×")


def profile(point: Point) -> tuple[Counter, int]:
    """Return the seconds in each stage of one replica, and the particles that it draws."""
    seconds: Counter = Counter()
    blocks = []

    def timed(name: str, stage: Callable, *args: object) -> object:
        start = time.perf_counter()
        result = stage(*args)
        seconds[name] += time.perf_counter() - start
        if name == "feed":
            blocks.append(result[1])
        return result

    with patch.multiple(stream, **{n: partial(timed, n, getattr(stream, n)) for n in STAGES}):
        replica(point)
    return seconds, sum(blocks) * BLOCK


def profiles() -> None:
    print("Nanoseconds per counted particle: draw and sieve, skyline, settle, retire")
    slowest = "slow dominate: p1 = 0.9, ε = 0.01"
    for name, mixture in {
        "four velocities, near critical": FOUR,
        slowest: HARD_CASES[slowest],
    }.items():
        point = point_of(mixture, 1e6)
        seconds, _ = profile(point)
        each = (seconds[n] / SAMPLER.particles(point) * 1e9 for n in STAGES)
        print(f"  {name:40}", *(f"{value:7.2f}" for value in each))
    print("Share of the particles drawn that go to the margin")
    for t_max in (1e2, 1e4, 1e6):
        point = point_of(THREE, t_max)
        print(f"  t_max = {t_max:<32.0e} {1 - SAMPLER.particles(point) / profile(point)[1]:7.1%}")


def held_to_avx2() -> None:
    """Only the kernel is held back, in a process of its own; the heap stays native."""
    if not HAS_AVX512:
        print("There is no AVX-512 to turn off, so the ratios above are those of AVX2 or NEON.")
        return
    print("Held to AVX2", flush=True)
    command = [sys.executable, "-m", "benchmarks.kernel", "--heap-only"]
    subprocess.run(command, env=os.environ | AVX2, check=True)


def main(heap_only: bool) -> None:
    print(f"CPU: {CPU_NAME}; t_max = {T_MAX:g}; baselines of {PAPER_PARTICLES:,} particles")
    for title, mixture, others in (
        ("Three velocities, p0 = 1/4", THREE, ("sticks", "stack")),
        ("Four velocities, ε = 1/2, p1 = 0.385", FOUR, ("sticks",)),
    ):
        against_baselines(title, mixture, ("heap",) if heap_only else ("heap", *others))
    if not heap_only:
        held_to_avx2()
        cliffs()
        profiles()


if __name__ == "__main__":
    main(heap_only="--heap-only" in sys.argv)
