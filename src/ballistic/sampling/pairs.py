"""What the observables on pairs of particles share: their species, and their replicas."""

import math
from itertools import pairwise

from ballistic.model import Distribution, Point, Variant
from ballistic.model.support import RULES, has_species
from ballistic.sampling import continuous
from ballistic.sampling.lifetimes import Lifetimes

EVERY_VARIANT = (*RULES, "velocity_law")
# The counts grow as the square of the number of bins, which is at most twice this and one.
MOST_BINS_EACH_WAY = 6
# Survivors slow down as a power of the time, so the edges are spaced geometrically.
CONTINUOUS_EDGES = (-math.inf, -1 / 2, -1 / 8, -1 / 32, 0.0, 1 / 32, 1 / 8, 1 / 2, math.inf)


def velocity_bins(distribution: Distribution, variant: Variant) -> list[tuple[float, float]]:
    """Return the lowest and highest velocity of each bin that is counted as one species.

    Unless they are many or continuous, each species has a bin of its own.

    >>> velocity_bins(Distribution.of([-1, 2], [0.5, 0.5]), Variant())
    [(-1.0, -1.0), (2.0, 2.0)]
    """
    if not has_species(variant):
        return list(pairwise(CONTINUOUS_EDGES))
    velocities = distribution.velocities
    if variant.table or len(velocities) <= 2 * MOST_BINS_EACH_WAY + 1:
        return [(velocity, velocity) for velocity in velocities]
    runs = [[0.0]] if 0 in velocities else []
    for sign in (-1, 1):
        side = sorted((velocity for velocity in velocities if sign * velocity > 0), key=abs)
        cuts = {len(side) * k // MOST_BINS_EACH_WAY for k in range(MOST_BINS_EACH_WAY + 1)}
        runs += [side[start:stop] for start, stop in pairwise(sorted(cuts))]
    return sorted((min(run), max(run)) for run in runs)


def lowest_velocities(point: Point) -> list[float]:
    """Return the labels of a point's bins."""
    return [lowest for lowest, _ in velocity_bins(point.distribution, point.variant)]


def first_species(point: Point) -> list[int]:
    """Return the index of the first species in each of a point's bins."""
    velocities, lowest = point.distribution.velocities, lowest_velocities(point)
    return [
        *(range(len(lowest)) if len(lowest) == len(velocities) else map(velocities.index, lowest))
    ]


class _LongLifetimes(Lifetimes):
    def particles(self, point: Point) -> int:
        return max(continuous.MIN_REPLICA_LENGTH, super().particles(point))


LONG_LIFETIMES = _LongLifetimes()


def stream_of(point: Point) -> Lifetimes | continuous.Continuous:
    """Return the sampler of a point's model. Its replicas are long, since each stores much."""
    return LONG_LIFETIMES if has_species(point.variant) else continuous.SAMPLER
