"""A cascade that is held near a point where rivals decay alike, and its linear response."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Self

from ballistic.model import PLAIN, POISSON, Distribution, Mixture, Point, Spacing, Variant
from ballistic.model.levels import PoolPlan
from ballistic.model.support import RULES
from ballistic.sampling.cascade import CascadeSampler, cascade_point
from ballistic.sampling.proof import KnownCounts, known_variants

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    from ballistic.kernels.cascade import Cascade

# A stored integer counts these parts of a tilt, and of a response.
TILT_UNIT = 2.0**-40
RESPONSE_UNIT = 2.0**-8
# A response is recorded for this many levels. Its noise grows with each.
LAGS = 10
LEVELS_PER_AIM = 4
# The largest box is this share of the time, which leaves a cone room for some fifteen of them.
LARGEST_BOX_SHARE = 1 / 8
NO_RIVAL = -1

Table = Sequence[Sequence[float]]


@dataclass(frozen=True, slots=True)
class Course:
    """Who is counted together, who is steered, and where to. A point holds it as options."""

    #: Each species' group. Mirror images may share one; residues are then turned round at random.
    groups: Sequence[int]
    #: The rival that each group belongs to, or `NO_RIVAL`.
    rivals: Sequence[int]
    #: On (group, parameter): the derivative of a log fraction. Empty if the parameters change
    #: more than the fractions.
    gains: Table = ()
    #: On (knot, direction): each rival's count over the last one's, at every `LEVELS_PER_AIM`-th
    #: level. The last holds from there on. Without any, a cascade keeps its first ratios.
    aims: Table = ()
    #: Whether the first rival's boxes and gaps are counted, which adds a quarter to the cost.
    boxes: bool = False

    @property
    def directions(self) -> int:
        return max(self.rivals)

    def options(self) -> dict[str, float]:
        options: dict[str, float] = {"boxes": 1} if self.boxes else {}
        for name in ("groups", "rivals"):
            options |= {f"{name}_{k}": one for k, one in enumerate(getattr(self, name))}
        for name in ("gains", "aims"):
            rows = enumerate(getattr(self, name))
            options |= {f"{name}_{i}_{k}": one for i, row in rows for k, one in enumerate(row)}
        return options

    @classmethod
    def of(cls, point: Point) -> Self:
        """Invert `options`."""
        options = dict(point.options)

        def listed(name: str) -> list[float]:
            return [options[key] for k in range(len(options)) if (key := f"{name}_{k}") in options]

        def table(name: str) -> Table:
            return [
                listed(f"{name}_{i}") for i in range(len(options)) if f"{name}_{i}_0" in options
            ]

        groups, rivals = ([*map(int, listed(name))] for name in ("groups", "rivals"))
        return cls(groups, rivals, table("gains"), table("aims"), "boxes" in options)

    def aim(self, level: int) -> list[float]:
        knot, past = divmod(level, LEVELS_PER_AIM)
        pairs = zip(*(self.aims[min(k, len(self.aims) - 1)] for k in (knot, knot + 1)), strict=True)
        return [before + (after - before) * past / LEVELS_PER_AIM for before, after in pairs]


def steered_point(
    distribution: Distribution,
    course: Course,
    *,
    t_max: float,
    pool: int,
    seed: int,
    spacing: Spacing = POISSON,
    variant: Variant = PLAIN,
) -> Point:
    return cascade_point(
        distribution,
        t_max=t_max,
        pool=pool,
        seed=seed,
        spacing=spacing,
        variant=variant,
        observable="steered_cascade",
        options=course.options(),
    )


class SteeredCascade(CascadeSampler):
    """Counts at each level, before it is tilted by `tilt`.

    `alive`, `window` and `pool` are as in a free cascade. `response` is the derivative of `alive`
    by the tilt that was made `lag` levels before. The parameters count as a level before the first.
    If asked for, `points`, `boxes` and `gaps` count the first rival over a length
    `box_window`, as the observable `survivors` does, at the last level but one.
    """

    version = 2
    serves = RULES
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType(
        {
            "alive": ("group", "time"),
            "window": ("time",),
            "pool": ("time",),
            "tilt": ("direction", "time"),
            "response": ("lag", "direction", "group", "time"),
            "box_window": (),
            "points": (),
            "boxes": ("length",),
            "gaps": ("length",),
        }
    )

    def plan(self, point: Point) -> PoolPlan:
        return PoolPlan.steered(self.pool(point))

    def growth(self, point: Point) -> float:
        return 2 ** (1 / len(point.distribution.velocities))

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        times, course = self.times(point), Course.of(point)
        return {
            "group": range(len(course.rivals)),
            "direction": range(course.directions),
            "time": times,
            "lag": range(LAGS),
            "length": [2.0**k for k in range(int(LARGEST_BOX_SHARE * times[-1] / 2).bit_length())],
        }

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        import numpy as np

        from ballistic.kernels.steering import Steering

        course, coords = Course.of(point), self.coords(point)
        out = {
            name: np.zeros([len(coords[dim]) for dim in dims], np.int64)
            for name, dims in self.dims.items()
        }
        groups, levels = np.array(course.groups), len(out["pool"])
        by_group = groups[:, None] == np.arange(len(course.rivals))
        by_rival = np.array(course.rivals)[groups, None] == np.arange(course.directions + 1)
        cascade = self.start(point, replica, tally=False, mirrored=len(by_group.T) < len(groups))
        gains = np.array(course.gains)[groups] if course.gains else None
        steering, aim = Steering(cascade.drawn, gains, LAGS), None
        for level in range(levels):
            alive, rivals = cascade.pool.alive @ by_group, cascade.pool.alive @ by_rival
            out["alive"][:, level], totals = alive.sum(axis=0), rivals.sum(axis=0)
            out["window"][level], out["pool"][level] = cascade.window, cascade.size
            response = steering.observe(rivals, alive)
            out["response"][: len(response), ..., level] = np.rint(response / RESPONSE_UNIT)
            # Once a rival has died out there is nothing to steer, and the rest stays 0.
            if level == levels - 1 or not totals.all():
                break
            if level == levels - 2 and course.boxes:
                _count_boxes(cascade, by_rival[:, 0], out)
            ratios = totals[:-1] / totals[-1]
            aim = np.array(course.aim(level)) if course.aims else ratios if aim is None else aim
            out["tilt"][:, level] = np.rint(steering.tilt(ratios, aim) / TILT_UNIT)
            if not len(ring := cascade.choose(steering.order(), steering.weights())):
                break
            steering.follow(ring)
            cascade.advance(ring, last=level == levels - 2)
        return out

    def known_counts(self) -> KnownCounts:
        four = Mixture.symmetric(p1=0.385, epsilon=0.5).distribution
        mirrored = Course([1, 0, 0, 1], [0, 1], [[2.6], [-1.6]], [[0.8], [0.85]], boxes=True)
        lopsided = Mixture.asymmetric(p0=0.25, p_plus=0.4, v_plus=2).distribution
        point = partial(steered_point, t_max=1e5, pool=64, seed=0)
        three = partial(point, course=Course([1, 0, 1], [0, 1], [[4], [-1.5]]))
        return [
            (point(four, mirrored), "63fe807d04f4d568"),
            (point(lopsided, Course(range(3), range(3))), "936c2a7c81cf4789"),
            *known_variants(three, "739c143faac991d0", "3667a1246e3123d3", "dd03f2db2dd4a71a"),
        ]


def _count_boxes(
    cascade: Cascade, wanted: NDArray[np.bool_], out: Mapping[str, NDArray[np.int64]]
) -> None:
    from ballistic.sampling.boxes import BoxTally

    levels = len(out["boxes"])
    largest = 1 << (levels - 1)
    for index, (low, high) in enumerate(cascade.pool.ends):
        window = largest * (int(high - low - 2 * cascade.stage.time) // largest - 1)
        tally = BoxTally(levels, window)
        tally.add(cascade.alive_positions(index, wanted))
        for name, counts in (tally.counts() | {"box_window": window}).items():
            out[name][...] += counts


SAMPLER = SteeredCascade()
