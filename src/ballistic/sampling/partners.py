"""Which neighbour a right-mover annihilates with, when the velocities ±1 are equally common."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from ballistic.model import MAX_TIME, Point
from ballistic.sampling.fast_impurity import BACKGROUND
from ballistic.sampling.proof import KnownCounts
from ballistic.sampling.replicas import make_point, replica_seed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

PARTICLES = 1 << 17
NEIGHBOURS = 1 << 11
SECONDS_PER_PARTICLE = 1.2e-7


def partner_point(seed: int) -> Point:
    """Return the point. Partners are counted whenever they meet, so `t_max` is only nominal."""
    return make_point(BACKGROUND, t_max=MAX_TIME, seed=seed, observable="partners")


class Partners:
    """Of a replica's `right_movers`, the `pairs` that each `neighbour` on the right makes."""

    version = 1
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType(
        {"pairs": ("neighbour",), "right_movers": ()}
    )

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        return {"neighbour": range(1, NEIGHBOURS + 1)}

    def particles(self, point: Point) -> int:
        return PARTICLES

    def seconds(self, point: Point) -> float:
        return PARTICLES * SECONDS_PER_PARTICLE

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        import numpy as np

        from ballistic.kernels.arrangement import fates
        from ballistic.kernels.background import draw_background

        rng = np.random.Generator(np.random.SFC64(replica_seed(point, replica)))
        x, v = draw_background(rng, PARTICLES + NEIGHBOURS)
        movers = np.flatnonzero(v[:PARTICLES] > 0)
        distance = fates(x, v)[0][movers] - movers
        near = distance[(distance > 0) & (distance <= NEIGHBOURS)]
        pairs = np.bincount(near - 1, minlength=NEIGHBOURS).astype(np.int64)
        return {"pairs": pairs, "right_movers": np.array(len(movers), np.int64)}

    def known_counts(self) -> KnownCounts:
        return [(partner_point(seed=0), "c408320f7991c27f")]


SAMPLER = Partners()
