"""Where the stationary particles that are alive at `t_max` lie: box counts and gaps."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from ballistic.errors import InputError
from ballistic.model import Mixture, Point
from ballistic.model.spacing import MIN_SHAPE
from ballistic.model.support import RULES
from ballistic.sampling.lifetimes import SAMPLER as LIFETIMES
from ballistic.sampling.proof import KnownCounts
from ballistic.sampling.replicas import make_point

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# The largest box is at most this share of a replica; up to two of them go uncounted.
LARGEST_BOX_SHARE = 1 / 16
# A replica's length is a sum of random gaps. Counting stops this many sigmas short of its mean.
LENGTH_MARGIN_SIGMAS = 8


class Survivors:
    """Counts of surviving stationaries in a `window` of fixed length.

    `points` is their number, `boxes` the boxes of each length that hold one, and `gaps` the
    survivors whose next neighbour is at least that length away. `alive` counts the particles of
    each velocity at `t_max`, which tells whether the survivors are final.
    """

    version = 1
    serves = RULES
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType(
        {
            "window": (),
            "points": (),
            "boxes": ("length",),
            "gaps": ("length",),
            "alive": ("velocity",),
        }
    )

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        return {
            "velocity": point.distribution.velocities,
            "length": [2.0**level for level in range(self._levels(point))],
        }

    def particles(self, point: Point) -> int:
        return LIFETIMES.particles(point)

    def seconds(self, point: Point) -> float:
        return LIFETIMES.seconds(point)

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        import numpy as np

        from ballistic.sampling.boxes import BoxTally

        velocities = point.distribution.velocities
        if 0.0 not in velocities:
            raise InputError(f"the velocities are {velocities}; survivors need some at rest")
        resting, window = np.equal(velocities, 0), self._window(point)
        tally = BoxTally(self._levels(point), window)
        alive = LIFETIMES.stream(
            point, replica, lambda x, species: tally.add(x[resting[species]]), tally.clear
        )
        return {"window": np.asarray(window, np.int64), **tally.counts(), "alive": alive[:, -1]}

    def known_counts(self) -> KnownCounts:
        distribution = Mixture.symmetric(p0=0.3).distribution
        point = make_point(distribution, t_max=4096, seed=0, observable="survivors")
        return [*LIFETIMES.known_counts(), (point, "4ce6ca3ffaa754a5")]

    def _levels(self, point: Point) -> int:
        return int(self.particles(point) * LARGEST_BOX_SHARE).bit_length()

    def _window(self, point: Point) -> int:
        particles, largest = self.particles(point), 1 << (self._levels(point) - 1)
        # No law of gaps has a variance above 1 / MIN_SHAPE.
        margin = math.ceil(LENGTH_MARGIN_SIGMAS * math.sqrt(particles / MIN_SHAPE))
        return largest * ((particles - margin) // largest - 1)


SAMPLER = Survivors()
