"""The survival of an impurity with w > 1, from a weighted ensemble of walkers.

The store holds integers, so each weighted sum is kept exactly as mantissa·2^exponent.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from ballistic.errors import InputError
from ballistic.model import MAX_TIME, Distribution, Point, canonical
from ballistic.model.times import TIMES_PER_OCTAVE
from ballistic.sampling.proof import KnownCounts
from ballistic.sampling.replicas import make_point, replica_seed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

BACKGROUND = Distribution.of((-1, 1), (0.5, 0.5))
MIN_W, MAX_W = 1.000001, 100.0
WALKERS = 256
#: The weight at which a replica stops, and so the most that any probability can be short by.
FLOOR = 1e-44
MAX_LEVELS = 600
MANTISSA_BITS = 53
#: The common grid, continued both ways until it spans the whole decay at every allowed w.
TIMES = tuple(
    math.ldexp(1 + step / TIMES_PER_OCTAVE, octave)
    for octave in range(-10, 112)
    for step in range(TIMES_PER_OCTAVE)
)


def fast_impurity_point(w: float, seed: int) -> Point:
    """Return the point of one velocity. A replica ends at `FLOOR`, so `t_max` is only nominal."""
    if not MIN_W <= canonical(w) <= MAX_W:
        raise InputError(f"w is {w!r}; give a fast impurity a velocity from {MIN_W} to {MAX_W:g}")
    return make_point(
        BACKGROUND, t_max=MAX_TIME, seed=seed, observable="fast_impurity", options={"w": w}
    )


class FastImpurity:
    """S(t), the mean lifetime, and the probability of being killed by a right-mover."""

    version = 1
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType(
        {
            f"{name}_{part}": dims
            for name, dims in (("survival", ("time",)), ("lifetime", ()), ("right_mover", ()))
            for part in ("mantissa", "exponent")
        }
    )

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        return {"time": TIMES}

    def particles(self, point: Point) -> int:
        return WALKERS

    def seconds(self, point: Point) -> float:
        w = dict(point.options)["w"]
        return 0.003 * (1 + math.log((w + 1) / (w - 1)))

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        import numpy as np

        from ballistic.kernels.fast_impurity import follow_impurity

        w = dict(point.options)["w"]
        rng = np.random.Generator(np.random.SFC64(replica_seed(point, replica)))
        edges = np.array(_level_edges(w))
        deaths, totals = follow_impurity(rng, w, edges, np.array(TIMES), WALKERS, FLOOR)
        # Summed from the latest, so that a tiny S(t) is not the difference of large numbers.
        survival = np.cumsum(deaths[::-1])[::-1][1:]
        sums = {"survival": survival, "lifetime": totals[0], "right_mover": totals[1]}
        arrays = {}
        for name, value in sums.items():
            fraction, exponent = np.frexp(value)
            arrays[f"{name}_mantissa"] = np.asarray(np.ldexp(fraction, MANTISSA_BITS), np.int64)
            arrays[f"{name}_exponent"] = np.asarray(exponent - MANTISSA_BITS, np.int64)
        return arrays

    def known_counts(self) -> KnownCounts:
        return [(fast_impurity_point(1.1, seed=0), "6ece04b62f93d7fd")]


def _level_edges(w: float) -> list[float]:
    """Space the levels so that the widest triangle that can be passed spans several."""
    growth = min(0.5, 0.5 / (w - 1))
    edges = [0.0]
    while len(edges) < MAX_LEVELS and edges[-1] < TIMES[-1]:
        edges.append(edges[-1] + max(1.0, growth * edges[-1]))
    return edges


SAMPLER = FastImpurity()
