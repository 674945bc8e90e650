"""The gaps and the pairs among the particles that are alive at `t_max`, by species and distance."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from ballistic.model import Mixture, Point, time_grid
from ballistic.model.spacing import MIN_SHAPE
from ballistic.model.support import has_species
from ballistic.model.window import span
from ballistic.sampling.continuous import SAMPLER as CONTINUOUS
from ballistic.sampling.lifetimes import SAMPLER as LIFETIMES
from ballistic.sampling.pairs import (
    EVERY_VARIANT,
    LONG_LIFETIMES,
    first_species,
    lowest_velocities,
    stream_of,
)
from ballistic.sampling.proof import KnownCounts
from ballistic.sampling.replicas import make_point, replica_seed
from ballistic.sampling.survivors import LENGTH_MARGIN_SIGMAS

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# With Poisson gaps, survivors more than one light cone apart are independent.
LIGHT_CONES_REACHED = 2
SHORTEST_REACH = 256
# The line starts at a particle. This far on, a law of gaps other than Poisson's has forgotten that.
WINDOW_START = 1024
# The references of all species together: about one in this length, and so many in a replica.
REFERENCE_SPACING = 128
MOST_REFERENCES = 1 << 18
LATTICE_SLACK = 2.0**-16
# What counting adds to the stream where survivors are dense.
SECONDS_PER_SITE = 50e-9


class Correlations:
    """`gaps` between neighbours and `pairs` at any remove, as `sampling.distances` counts them.

    `survivors` lie in the `window`, and `references` of them were drawn to count the pairs.
    `distance` labels a bin by its end. Species are those of `pairs.velocity_bins`.
    """

    version = 1
    serves = EVERY_VARIANT
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType(
        {
            "window": (),
            "survivors": ("left",),
            "references": ("left",),
            "gaps": ("left", "right", "distance"),
            "pairs": ("left", "right", "distance"),
        }
    )

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        species = lowest_velocities(point)
        return {"left": species, "right": species, "distance": self._ends(point)}

    def particles(self, point: Point) -> int:
        return stream_of(point).particles(point)

    def seconds(self, point: Point) -> float:
        return stream_of(point).seconds(point) + SECONDS_PER_SITE * self.particles(point)

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        import numpy as np

        from ballistic.sampling.distances import DistanceTally

        lowest, ends, sites = lowest_velocities(point), self._ends(point), self.particles(point)
        # No law of gaps has a variance above 1 / MIN_SHAPE.
        end = sites - math.ceil(LENGTH_MARGIN_SIGMAS * math.sqrt(sites / MIN_SHAPE) + ends[-1])
        tally = DistanceTally(
            len(lowest),
            ends,
            (WINDOW_START, end),
            min(1 / REFERENCE_SPACING, MOST_REFERENCES / sites) / len(lowest),
            replica_seed(point, replica).spawn(1)[0],
            LATTICE_SLACK * (point.spacing.law == "lattice"),
        )
        if not has_species(point.variant):
            edges = np.array(lowest[1:])
            CONTINUOUS.stream(point, replica, lambda x, v: tally.add(x, np.digitize(v, edges)))
        else:
            bins = np.digitize(range(len(point.distribution.velocities)), first_species(point)[1:])
            LONG_LIFETIMES.stream(point, replica, lambda x, k: tally.add(x, bins[k]), tally.clear)
        return {"window": np.asarray(end - WINDOW_START, np.int64), **tally.counts()}

    def known_counts(self) -> KnownCounts:
        distribution = Mixture.symmetric(p0=0.25).distribution
        point = make_point(distribution, t_max=256, seed=0, observable="correlations")
        return [*LIFETIMES.known_counts(), *CONTINUOUS.known_counts(), (point, "e704bbab3ff5117c")]

    def _ends(self, point: Point) -> tuple[float, ...]:
        closing = span(point.distribution, point.variant)
        reach = max(SHORTEST_REACH, LIGHT_CONES_REACHED * closing * point.t_max)
        # Even if everybody survives, the pairs in a bin have to fit into 64 bits.
        crowd = max(point.variant.clusters.sizes[-1], 1)
        return time_grid(min(reach, 2.0**64 / (self.particles(point) * crowd**2)), math.inf)


SAMPLER = Correlations()
