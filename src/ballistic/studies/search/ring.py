"""A centre, and enough places around it to fit a quadratic: 2 in one direction, 6 in two."""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy.linalg import helmert

from ballistic.analysis.fitting.resampling import Array
from ballistic.studies.search.space import Space

# Places are rounded to this share of the ring's narrowest radius, so that rounding errors in the
# analysis, which differ between machines, do not lead to different points.
SNAP = 1 / 32
# A move or a ring that would leave the space is cut to this share of the way to its side.
TOWARDS_A_SIDE = 0.6


@dataclass(frozen=True, slots=True)
class Ring:
    """Places on the ellipsoid ``centre + u @ axes`` with |u| = 1."""

    centre: Array
    axes: Array

    @property
    def steps(self) -> Array:
        """The edges of a regular simplex, one way each."""
        corners = helmert(len(self.centre) + 1).T
        edges = np.array([a - b for a, b in combinations(corners, 2)])
        return (edges / np.sqrt(2)).round(12) @ self.axes

    def places(self) -> list[list[float]]:
        """Return the ring with the centre in the middle of the list."""
        around = np.vstack([-self.steps, 0 * self.centre, self.steps])
        return [[round(x, 12) for x in place] for place in (self.centre + around).tolist()]

    def radii(self, step: Array) -> float:
        """Return the length of a step, with 1 on the ring."""
        return float(np.linalg.norm(np.linalg.solve(self.axes.T, step)))

    def within(self, step: Array, radii: float) -> Array:
        return step * radii / max(radii, self.radii(step))

    def snapped(self) -> Self:
        narrowest = float(f"{np.linalg.svdvals(self.axes)[-1]:.1e}")
        # A single radius takes that round value itself, as in the runs that stores already hold.
        axes = np.array([[narrowest]]) if self.axes.size == 1 else self.axes
        centre, axes = (np.round(x / (narrowest * SNAP)) for x in (self.centre, axes))
        return type(self)(centre * narrowest * SNAP, axes * narrowest * SNAP)

    def room(self, space: Space) -> float:
        """Return how many times as wide the ring could be, up to 2."""
        steps = np.vstack([self.steps, -self.steps]).tolist()
        return min(space.room(self.centre.tolist(), step, 2) for step in steps)

    def inside(self, space: Space, origin: Array) -> Self:
        """Return the ring, snapped, or a smaller one nearer to `origin` if it leaves the space."""
        if (snapped := self.snapped()).room(space) >= 1:
            return snapped
        move = self.centre - origin
        share = TOWARDS_A_SIDE * space.room(origin.tolist(), move.tolist(), 1 / TOWARDS_A_SIDE)
        moved = type(self)(origin + share * move, self.axes)
        return type(self)(
            moved.centre, self.axes * min(TOWARDS_A_SIDE * moved.room(space), 1)
        ).snapped()
