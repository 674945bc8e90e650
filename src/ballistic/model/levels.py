"""The levels of a cascade: their times, their pools, and the models that it can serve."""

import math
from dataclasses import dataclass
from typing import Self

from ballistic.errors import InputError
from ballistic.model.distribution import Distribution
from ballistic.model.support import has_species, mirror_of
from ballistic.model.times import MAX_CASCADE_TIME
from ballistic.model.variant import PLAIN, Variant

# The particles of a segment at the first level: one block of the stream's generator.
SEGMENT_PARTICLES = 2048
# A level's time is about this share of the time that the fastest need to cross its segments. A
# larger share makes the residues smaller, but leaves less of the cone to count in. A steered
# cascade takes the second at most, since what is lost there does not add up from level to level.
TIME_SHARE, STEERED_TIME_SHARE = 1 / 8, 1 / 4
# A pool that shrinks loses one residue in this many at each level, since they cost more.
SHRINKAGE = 9
# A level holds about this many particles at most, at 9 bytes each.
MOST_PARTICLES = 640 << 15
LARGEST_POOL = 1 << 15
SMALLEST_POOL = 16
# To measure a free cascade's bias, it is matched by this many whose pool is this much smaller.
SMALL_PER_LARGE = 2
POOL_RATIO = 8
# With fewer, an error bar would itself be too uncertain to stop a search or end a curve on.
FEWEST_CASCADES = 16


def level_times(
    distribution: Distribution, t_max: float, *, steered: bool = False
) -> tuple[float, ...]:
    """Return the time of each level: powers of two, the last of which reaches `t_max`."""
    crossing = SEGMENT_PARTICLES / (distribution.span / 2)
    # frexp is exact, whereas a logarithm may differ between machines.
    most = (
        STEERED_TIME_SHARE * crossing * 1.001 if steered else TIME_SHARE * crossing * math.sqrt(2)
    )
    times = [math.ldexp(0.5, math.frexp(most)[1])]
    while times[-1] < t_max:
        times.append(2 * times[-1])
    return tuple(times)


@dataclass(frozen=True, slots=True)
class PoolPlan:
    """How many residues a cascade keeps at each level."""

    first: int
    #: About how many particles a level may hold.
    room: int
    #: The pool shrinks once a residue holds more particles than this, but not below `least`.
    cheap: float
    least: int
    #: All pools end together, at residues of this many particles.
    dearest: float

    @classmethod
    def free(cls, first: int) -> Self:
        """A free cascade's noise grows from level to level, so its first levels matter most."""
        room = first * MOST_PARTICLES // LARGEST_POOL
        return cls(first, room, 0, SMALLEST_POOL, MOST_PARTICLES / (2 * SMALLEST_POOL))

    @classmethod
    def steered(cls, first: int) -> Self:
        """Steering forgets noise, so the effort goes to the late levels while they are cheap."""
        room, least = min(4 * first * MOST_PARTICLES // LARGEST_POOL, MOST_PARTICLES), 32
        return cls(first, room, 250, min(first, least), MOST_PARTICLES / (4 * least))

    def next_size(self, size: int, particles_each: float) -> int:
        """Return how many residues follow a level of `size`, or 0 if they would be too large."""
        if particles_each > self.dearest:
            return 0
        size -= size // SHRINKAGE * (particles_each >= self.cheap)
        return max(min(size, int(self.room / max(particles_each, 1))), self.least)


def check_cascade(
    distribution: Distribution, t_max: float, variant: Variant = PLAIN, *, steered: bool = False
) -> None:
    """Raise `InputError`, with the reason, unless a cascade can follow a model up to `t_max`."""
    if not has_species(variant):
        raise InputError(
            "the cascade cannot serve a velocity_law, since its pool would keep only a few of the "
            "velocities; use the stream"
        )
    if not distribution.span:
        raise InputError(
            "with one velocity nothing collides, so there is no cascade; use the stream"
        )
    if not (steered or mirror_of(distribution, variant)):
        velocities, fractions = list(distribution.velocities), list(distribution.fractions)
        fault = f"the velocities {velocities} have the fractions {fractions}"
        if distribution.is_mirror_symmetric:
            fault = "its reactions are not" if variant.table else "its stationaries are off centre"
        raise InputError(
            f"a cascade that is not steered needs a mirror-symmetric model, but {fault}; "
            "without that symmetry a chance excess of one direction grows as fast as the cascade "
            "saves work, so use the stream"
        )
    longest = MAX_CASCADE_TIME / max(distribution.span / 2, 1)
    if t_max > longest:
        raise InputError(
            f"t_max is {t_max:g}, but at these speeds the cascade's positions lose their "
            f"precision after t = {longest:.2g}; lower it"
        )
