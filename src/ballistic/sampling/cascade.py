"""How many particles of each speed are alive in a cascade that is left to run freely."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING

from ballistic.errors import InputError
from ballistic.model import (
    MAX_CASCADE_TIME,
    PLAIN,
    POISSON,
    Distribution,
    Mixture,
    Point,
    Spacing,
    Variant,
)
from ballistic.model.levels import (
    LARGEST_POOL,
    SEGMENT_PARTICLES,
    SMALLEST_POOL,
    PoolPlan,
    check_cascade,
    level_times,
)
from ballistic.model.support import RULES, mirror_of
from ballistic.model.times import TIMES_PER_OCTAVE
from ballistic.sampling.lifetimes import seconds_per_site
from ballistic.sampling.proof import KnownCounts, known_table, known_variants
from ballistic.sampling.replicas import make_point, replica_seed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ballistic.kernels.cascade import Cascade

# For forecasts of the cost: a typical first residue, and the time that joining takes.
FIRST_RESIDUE_PARTICLES = 50
SECONDS_PER_JOIN = 1e-6
SECONDS_PER_RESIDUE_PARTICLE = 7e-9
# Two levels are held at once, and each may overshoot its room.
BYTES_PER_PLACE = 22
# In a smaller pool the late levels stop shrinking, and a trial would overstate their share.
TRIAL_POOL = 4096


def cascade_point(
    distribution: Distribution,
    *,
    t_max: float,
    pool: int,
    seed: int,
    spacing: Spacing = POISSON,
    variant: Variant = PLAIN,
    observable: str = "cascade",
    options: Mapping[str, float] | None = None,
) -> Point:
    """Return the point whose first level has `pool` residues, and whose last reaches `t_max`."""
    steered = observable != "cascade"
    check_cascade(distribution, t_max, variant, steered=steered)
    if not SMALLEST_POOL <= pool <= LARGEST_POOL:
        raise InputError(f"the pool is {pool}; give {SMALLEST_POOL} to {LARGEST_POOL} residues")
    return make_point(
        distribution,
        t_max=min(max(level_times(distribution, t_max, steered=steered)[-1], 1), MAX_CASCADE_TIME),
        seed=seed,
        spacing=spacing,
        variant=variant,
        observable=observable,
        options={"pool": pool, **(options or {})},
        time_limit=MAX_CASCADE_TIME,
    )


def speed_indices(distribution: Distribution, variant: Variant = PLAIN) -> list[int]:
    """Number the pairs of mirror images, from the slowest on, and give each species its pair's."""
    faster = [max(pair) for pair in enumerate(mirror_of(distribution, variant) or ())]
    return [sorted(set(faster)).index(k) for k in faster]


def speeds(point: Point) -> list[float]:
    """Return the speed of each of those pairs, in the frame of the middle velocity."""
    indices = speed_indices(point.distribution, point.variant)
    found = dict(zip(indices, point.distribution.centred_velocities, strict=True))
    return [found[k] for k in sorted(found)]


class CascadeSampler(ABC):
    """What free and steered cascades share."""

    @abstractmethod
    def plan(self, point: Point) -> PoolPlan: ...

    @abstractmethod
    def growth(self, point: Point) -> float:
        """Guess how many times larger a residue grows from one level to the next."""

    def particles(self, point: Point) -> int:
        """Return those that are drawn. The last level stands for far more."""
        return self.pool(point) * SEGMENT_PARTICLES

    def seconds(self, point: Point) -> float:
        total = self.particles(point) * seconds_per_site(point)
        size, each = self.pool(point), float(FIRST_RESIDUE_PARTICLES)
        for _ in self.times(point)[1:]:
            each *= self.growth(point)
            size = self.plan(point).next_size(size, each) if size else 0
            total += size * (SECONDS_PER_JOIN + each * SECONDS_PER_RESIDUE_PARTICLE)
        return total

    def memory(self, point: Point) -> float:
        return BYTES_PER_PLACE * self.plan(point).room

    def smaller(self, point: Point) -> Point:
        options = dict(point.options) | {"pool": min(self.pool(point), TRIAL_POOL)}
        return replace(point, options=tuple(options.items()))

    def pool(self, point: Point) -> int:
        return int(dict(point.options)["pool"])

    def times(self, point: Point) -> tuple[float, ...]:
        return level_times(point.distribution, point.t_max, steered=point.observable != "cascade")

    def start(self, point: Point, replica: int, *, tally: bool, mirrored: bool = True) -> Cascade:
        from ballistic.kernels.cascade import Cascade

        return Cascade(
            point.distribution,
            point.spacing,
            plan=self.plan(point),
            time=self.times(point)[0],
            seed=replica_seed(point, replica),
            tally=tally,
            variant=point.variant,
            mirrored=mirrored,
        )


class FreeCascade(CascadeSampler):
    """`alive` over `window` is the concentration of a speed, both directions together.

    `pool` is the number of residues. All three are 0 once too few of them would fit in memory.
    """

    version = 1
    serves = RULES
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType(
        {"alive": ("speed", "time"), "window": ("time",), "pool": ("time",)}
    )

    def plan(self, point: Point) -> PoolPlan:
        return PoolPlan.free(self.pool(point))

    def growth(self, point: Point) -> float:
        return 2**0.5

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        shares = [(1 + (k + 1) / TIMES_PER_OCTAVE) / 2 for k in range(TIMES_PER_OCTAVE)]
        times = [share * time for time in self.times(point) for share in shares]
        return {"speed": speeds(point), "time": times}

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        import numpy as np

        levels, cascade = len(self.times(point)), self.start(point, replica, tally=True)
        alive = np.zeros((levels, TIMES_PER_OCTAVE, len(speeds(point))), np.int64)
        indices = speed_indices(point.distribution, point.variant)
        by_speed = np.eye(alive.shape[-1], dtype=np.int64)[indices]
        window, pool = np.zeros((2, levels, TIMES_PER_OCTAVE), np.int64)
        for level in range(levels):
            alive[level] = np.cumsum(cascade.stage.lifetimes[:0:-1] @ by_speed, axis=0)[::-1]
            window[level], pool[level] = cascade.window, cascade.size
            if level == levels - 1 or not len(ring := cascade.choose()):
                break
            cascade.advance(ring, last=level == levels - 2)
        return {"alive": np.concatenate(alive).T, "window": window.ravel(), "pool": pool.ravel()}

    def known_counts(self) -> KnownCounts:
        five = Mixture.symmetric(p0=0.15, p1=0.3, epsilon=0.5).distribution
        many = Distribution.of([k / 3 for k in range(10)], [0.1] * 10)
        cases = [(five, POISSON), (five, Spacing("uniform")), (many, Spacing("gamma", 0.5))]
        digests = ["bddbd17f121343e1", "0b29dd3143398422", "b96b3dc0adadc6dd"]
        plain = [
            (cascade_point(model, t_max=1e6, pool=64, seed=0, spacing=spacing), digest)
            for (model, spacing), digest in zip(cases, digests, strict=True)
        ]
        point = partial(cascade_point, t_max=1e5, pool=32, seed=0)
        return [
            *plain,
            *known_variants(point, "145327c51b449c7c", "b678b5a874034b12", "60ebc4a65be9ea04"),
            known_table(point, "29e56d4f11ddf3b4"),
        ]


SAMPLER = FreeCascade()
