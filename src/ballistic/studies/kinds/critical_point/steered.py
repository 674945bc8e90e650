"""The search for a critical point by steered cascades.

Any steered cascade near the point tells how far from it it started. So after the stream's bracket,
short pilots close in on the point, and full cascades are then added until the errors are small
enough. As in the stream's search, the goal decides only how many there are.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from ballistic.analysis.cascade.fixed_point import PLATEAU_AFTER_MEETING, FixedPoint, fixed_point
from ballistic.analysis.cascade.trajectory import Trajectory
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.status import OK, Cause, Status
from ballistic.model import MAX_CASCADE_TIME, Distribution
from ballistic.model.levels import FEWEST_CASCADES, LARGEST_POOL, POOL_RATIO, SMALL_PER_LARGE
from ballistic.model.times import meeting_time
from ballistic.sampling import MIN_REPLICAS, Request
from ballistic.sampling.cascade import speed_indices, speeds
from ballistic.sampling.steered_cascade import (
    FIRST_POOL,
    FREE_LEVELS,
    MOST_PILOTS,
    NEAR,
    PILOT_POOL,
    steered_point,
)
from ballistic.studies.kinds.critical_point.search import NO_TRANSITION, UNCLEAR, Search, Target
from ballistic.studies.searching import Steps

# Times are for a fastest speed of 1.
LEAST_TIME = 1e10
PILOT_TIME = 2.0**18
MOST_GROWTH = 4
# Rounding keeps the analysis's last digits, which differ between machines, from choosing the point.
PILOT_DECIMALS = 4
DECIMALS = 5

ALWAYS_GIVEN = ("critical_value", "alpha", "alpha_window", "crossover_exponent")
LOST = Status(
    "no transition in range that longer runs confirm: the steering lost hold of the cascades; "
    "narrow `between`, or use the stream",
    Cause.NO_TRANSITION,
)
IRREDUCIBLE = Status(
    "the extrapolation is too uncertain: more cascades would not reach the tolerance; "
    "raise t_max, or ask for less",
    Cause.UNCERTAIN,
)


@dataclass(frozen=True, slots=True)
class Outcome:
    """The counts of the large and the small pool at one value of the parameter, analysed."""

    value: float
    large: xr.Dataset
    small: xr.Dataset
    fixed: FixedPoint

    @property
    def critical_value(self) -> Measured:
        return self.fixed.shifts[0] + self.value


@dataclass(kw_only=True)
class SteeredSearch(Search):
    """One search. The times of its `outcome` are in units of the fastest speed."""

    #: Further results, each with the error that it is to reach.
    other_targets: Callable[[Outcome], list[Target]] = lambda _: []
    outcome: Outcome | None = field(default=None, init=False)
    #: What `steered_results.finish` makes of the outcome.
    results: dict[str, Measured] = field(default_factory=dict, init=False)
    _targets: list[Target] = field(default_factory=list, init=False)

    def estimates(self) -> dict[str, Measured]:
        results = self.results or dict.fromkeys(ALWAYS_GIVEN, Measured.unknown(self.status))
        return {name: found.unless(True, self.status) for name, found in results.items()}

    def _latest(self) -> list[Target]:
        return self._targets or super()._latest()

    def _climb(self, centre: float, flank: float) -> Steps[None]:
        value = yield from self._approach(centre, flank)
        if value is None:
            return self._end(UNCLEAR)
        pool, count, t_max = FIRST_POOL, FEWEST_CASCADES, LEAST_TIME
        while True:
            large, small = yield from self._fetch(
                [
                    self._request(value, pool, t_max, count),
                    self._request(value, pool // POOL_RATIO, t_max, SMALL_PER_LARGE * count),
                ]
            )
            trajectories = Trajectory.of_pools([large, small], self._rising())
            if len(trajectories[0].times) < large.sizes["time"]:
                return self._end(LOST)
            fixed = fixed_point(*trajectories, meeting_time=self._meeting())
            self.outcome = outcome = Outcome(value, large, small, fixed)
            point = outcome.critical_value
            if self._outside_the_range(point):
                return self._end(NO_TRANSITION)
            self._targets = self._reachable(outcome)
            missed = [(found, want) for _, found, want in self._targets if not found.error <= want]
            if not missed and t_max == self._last_time():
                self.status = OK
                return None
            if pool == FIRST_POOL:
                value = self.inside(round(point.value, DECIMALS))
                pool, t_max = LARGEST_POOL, self._last_time()
            elif any(out_of_reach(found, wanted) for found, wanted in missed):
                self.status = IRREDUCIBLE
                return None
            else:
                count = _next_count(count, max(found.error / wanted for found, wanted in missed))

    def _end(self, status: Status) -> None:
        self.status, self.outcome = status, None

    def _approach(self, value: float, flank: float) -> Steps[float | None]:
        """Follow the pilots' corrections, as in Newton's method, until one is small."""
        for _ in range(MOST_PILOTS):
            value = self.inside(round(value, PILOT_DECIMALS))
            counts = yield from self._fetch(
                [self._request(value, PILOT_POOL, PILOT_TIME, MIN_REPLICAS)]
            )
            if not counts[0]["tilt"].any(axis=-1).all():
                return None  # a rival died out before any steering
            (pilot,) = Trajectory.of_pools(counts, self._rising())
            value += float(np.clip(pilot.shift[0, 0], -2 * flank, 2 * flank))
            if abs(pilot.shift[0, 0]) < NEAR * abs(pilot.leverage[0, FREE_LEVELS + 1].item()):
                return self.inside(round(value, PILOT_DECIMALS))
        return None

    def _reachable(self, outcome: Outcome) -> list[Target]:
        """No number of cascades ends a crossover, so a result within one is no target."""
        targets = self._goals(outcome.critical_value, outcome.fixed.alpha)
        targets += self.other_targets(outcome)
        return [one for one in targets if one.found.status.cause != Cause.CROSSOVER]

    def inside(self, value: float) -> float:
        return min(max(value, self.line.limits[0]), self.line.limits[1])

    def _distribution(self, value: float) -> Distribution:
        """Return the model at a value, in the frame and units where the fastest move at ±1."""
        given = self.line.mixture(value).distribution
        velocities = np.array(given.centred_velocities) / self.line.top_speed
        return Distribution.of((velocities - velocities[::-1]) / 2, given.fractions)

    def _meeting(self) -> float:
        return meeting_time(self._distribution(self.line.limits[0]).velocities)

    def _last_time(self) -> float:
        # Leaves a plateau of the usual length after the nearest velocities have met.
        needed = PLATEAU_AFTER_MEETING * self._meeting() * 2**13
        return min(max(LEAST_TIME, needed, self.goal.t_max * self.line.top_speed), MAX_CASCADE_TIME)

    def _rising(self) -> list[bool]:
        mixture = self.line.mixture(self.line.limits[0])
        rising = [mixture.velocities[mixture.species.index(name)] for name in self.line.rising]
        return _by_speed(
            mixture.distribution, [v in rising for v in mixture.distribution.velocities]
        )

    def _request(self, value: float, pool: int, t_max: float, replicas: int) -> Request:
        low, high = self.line.limits
        first, last, here = (np.array(self._distribution(x).fractions) for x in (low, high, value))
        gains = np.round((last - first) / (high - low), 6) / here
        model = self.line.model(value)
        point = steered_point(
            self._distribution(value),
            rising=self._rising(),
            gains=_by_speed(self._distribution(value), gains.tolist()),
            t_max=t_max,
            pool=pool,
            seed=self.seed,
            spacing=model.spacing,
            variant=model.variant,
        )
        return Request(point, replicas)


def _by_speed(distribution: Distribution, values: Sequence) -> list:
    by_index = dict(zip(speed_indices(distribution), values, strict=True))
    return [by_index[index] for index in range(len(speeds(distribution)))]


def out_of_reach(found: Measured, wanted: float) -> bool:
    """Tell whether an error that is too large would stay so with any number of cascades.

    Noise can add a few times its size to the systematic error, so only a larger one will last.
    """
    return found.statistical < max(wanted, found.systematic) / MOST_GROWTH


def _next_count(count: int, excess: float) -> int:
    """Aim a little past the goal, so that few searches end on an error that is small by luck."""
    growth = min(max(1.2 * excess**2, 1.5), MOST_GROWTH) if math.isfinite(excess) else MOST_GROWTH
    return MIN_REPLICAS * math.ceil(count * growth / MIN_REPLICAS)
