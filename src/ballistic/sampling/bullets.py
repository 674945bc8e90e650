"""Volleys of bullets, one fired each second: how many survive, and which speeds would."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING, Literal, get_args

from ballistic.errors import InputError
from ballistic.model import MAX_TIME, Distribution, Point, Spacing
from ballistic.model.choices import choose
from ballistic.sampling.proof import KnownCounts
from ballistic.sampling.replicas import make_point, replica_seed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

SpeedLaw = Literal["uniform", "reciprocal"]

# A volley is held in memory.
BYTES_PER_BULLET = 36
MAX_BULLETS = 10**7
#: The last count of survivors stands for that many or more, which under 1 volley in 10⁹ has.
MOST_SURVIVORS = 80
SPEED_STEPS = 200
#: The sums of speeds count in these.
SPEED_UNIT = 2.0**-32
VOLLEYS_PER_REPLICA = 256
REPLICA_BULLETS = (1 << 20, 1 << 26)
# Volleys share their arrays, up to this many bullets: fresh memory costs as much as the sweep.
CHUNK = 1 << 22
SECONDS_PER_BULLET = 20e-9
TRIAL_BULLETS = 8192


def bullets_point(bullets: int, seed: int, speed_law: SpeedLaw = "uniform") -> Point:
    """Return the point of one size of volley. Its `distribution` and `t_max` only hold a place."""
    if not 2 <= bullets <= MAX_BULLETS:
        raise InputError(f"bullets is {bullets!r}; give a number from 2 to {MAX_BULLETS:,}")
    speed_law = choose("speed_law", speed_law, get_args(SpeedLaw))
    return make_point(
        Distribution.of([1], [1]),
        t_max=MAX_TIME,
        seed=seed,
        spacing=Spacing("lattice"),
        observable="bullets",
        options={"bullets": bullets, f"speeds_{speed_law}": 1},
    )


def draw_paces(
    point: Point, rng: np.random.Generator, paces: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Fill `paces` with values of 1/speed, and return it."""
    import numpy as np

    rng.random(out=paces)
    if "speeds_reciprocal" in dict(point.options):
        return np.add(1, np.multiply(2, paces, out=paces), out=paces)
    return np.divide(1, np.subtract(1, paces, out=paces), out=paces)


def volleys_per_replica(point: Point) -> int:
    fewest, most = (limit // _bullets(point) for limit in REPLICA_BULLETS)
    return min(max(VOLLEYS_PER_REPLICA, fewest), most)


def _bullets(point: Point) -> int:
    return int(dict(point.options)["bullets"])


class Bullets:
    """Sums over volleys. Along `size`, each volley is cut to its first 2, 4, 8, ... bullets.

    `volleys` counts them by their survivors, and `escapes` those that would not catch a bullet of
    each speed, fired a second before. `met` counts those with a collision. The other three add up
    the speeds that `kernels.bullets.fire` gives.
    """

    version = 1
    serves = ("spacing: lattice",)
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType(
        {"volleys": ("survivors",), "escapes": ("size", "speed")}
        | dict.fromkeys(("met", "widest_sum", "threshold_sum", "threshold_square_sum"), ("size",))
    )

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        bullets = _bullets(point)
        return {
            "survivors": list(range(MOST_SURVIVORS + 1)),
            "size": sorted({bullets, *(1 << power for power in range(1, bullets.bit_length()))}),
            "speed": [step / SPEED_STEPS for step in range(1, SPEED_STEPS + 1)],
        }

    def particles(self, point: Point) -> int:
        return volleys_per_replica(point) * _bullets(point)

    def seconds(self, point: Point) -> float:
        return self.particles(point) * SECONDS_PER_BULLET

    def memory(self, point: Point) -> float:
        return BYTES_PER_BULLET * _bullets(point)

    def smaller(self, point: Point) -> Point:
        options = dict(point.options) | {"bullets": min(_bullets(point), TRIAL_BULLETS)}
        return replace(point, options=tuple(options.items()))

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        import numpy as np

        from ballistic.kernels.bullets import fire

        rng = np.random.Generator(np.random.SFC64(replica_seed(point, replica)))
        coords, volleys = self.coords(point), volleys_per_replica(point)
        sizes, at_once = np.array(coords["size"]), max(1, CHUNK // _bullets(point))
        room = np.empty((min(at_once, volleys), _bullets(point)))
        chunks = (room[: volleys - done] for done in range(0, volleys, at_once))
        survivors, threshold, widest = np.concatenate(
            [fire(draw_paces(point, rng, chunk), sizes) for chunk in chunks], axis=1
        )

        def total(speeds: NDArray[np.float64]) -> NDArray[np.int64]:
            return np.rint(speeds / SPEED_UNIT).astype(np.int64).sum(axis=0)

        left = np.minimum(survivors[:, -1], MOST_SURVIVORS).astype(np.int64)
        escapes = [np.searchsorted(one, coords["speed"]) for one in np.sort(threshold.T)]
        return {
            "volleys": np.bincount(left, minlength=MOST_SURVIVORS + 1),
            "escapes": np.array(escapes),
            "met": (widest > 0).sum(axis=0),
            "widest_sum": total(widest),
            "threshold_sum": total(threshold),
            "threshold_square_sum": total(threshold * threshold),
        }

    def known_counts(self) -> KnownCounts:
        return [
            (bullets_point(1000, 0), "6b5d16850c7b7636"),
            (bullets_point(77, 0, "reciprocal"), "899f4c6a5334e6ef"),
        ]


SAMPLER = Bullets()
