"""The survival of impurities of any velocity, by direct simulation of the whole background.

An impurity changes nothing until it dies. So one background, resolved by the general kernel,
serves any number of weightless probes, each of which dies at the first world line it crosses.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from ballistic.errors import InputError
from ballistic.model import MIN_TIME, Point, time_grid
from ballistic.sampling.fast_impurity import BACKGROUND, MAX_W
from ballistic.sampling.proof import KnownCounts
from ballistic.sampling.replicas import make_point, replica_seed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# A replica's background is held in memory: about 150 MB at this time.
MAX_PROBE_TIME = 1e5
MIN_PROBES = 1 << 17
SECONDS_PER_PROBE = 2e-7


def probe_point(w: float, t_max: float, seed: int) -> Point:
    """Return the point of one velocity. Above w = 3, `t_max` is cut by the factor w/3."""
    if not abs(w) <= MAX_W:
        raise InputError(f"w is {w!r}; give a velocity from {-MAX_W:g} to {MAX_W:g}")
    if not MIN_TIME <= t_max <= MAX_PROBE_TIME:
        raise InputError(f"t_max is {t_max!r}; give a time from 1/16 to {MAX_PROBE_TIME:g}")
    horizon = max(MIN_TIME, t_max / max(1, abs(w) / 3))
    return make_point(BACKGROUND, t_max=horizon, seed=seed, observable="probes", options={"w": w})


def _light_cone(point: Point) -> float:
    """Nothing that starts further than this from a probe can affect it before `t_max`."""
    return (abs(dict(point.options)["w"]) + 1) * point.t_max


class Probes:
    """`alive` on time; over the replica's probes, it is the survival probability."""

    version = 1
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType({"alive": ("time",)})

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        return {"time": time_grid(point.t_max)}

    def particles(self, point: Point) -> int:
        return max(MIN_PROBES, math.ceil(4 * _light_cone(point)))

    def seconds(self, point: Point) -> float:
        return SECONDS_PER_PROBE * (self.particles(point) + 2 * _light_cone(point))

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        import numpy as np

        from ballistic.kernels.arrangement import fates
        from ballistic.kernels.background import (
            draw_background,
            particles_to_cover,
            probe_lifetimes,
        )

        probes, margin = self.particles(point), _light_cone(point)
        rng = np.random.Generator(np.random.SFC64(replica_seed(point, replica)))
        x, v = draw_background(rng, particles_to_cover(probes + 2 * margin))
        starts = margin + np.arange(probes, dtype=np.float64)
        lives = probe_lifetimes(x, v, fates(x, v)[1], starts, dict(point.options)["w"])
        dead = np.searchsorted(np.sort(lives), time_grid(point.t_max), side="right")
        return {"alive": (probes - dead).astype(np.int64)}

    def known_counts(self) -> KnownCounts:
        # A slow probe is hit from both sides; a fast one also overtakes.
        return [
            (probe_point(0.5, t_max=1024, seed=0), "108836b330e8d3f1"),
            (probe_point(1.5, t_max=1024, seed=0), "b7ca75c23b8c072f"),
        ]


SAMPLER = Probes()
