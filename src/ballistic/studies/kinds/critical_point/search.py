"""The adaptive search for a critical point.

It scans for a bracket with short runs, then takes steps that each double the cost. The steps do
not depend on the tolerance or the budget, which only say where to stop: a tighter tolerance
retraces them in the store and goes on. Every estimate uses all the runs so far.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from ballistic.analysis.critical.point import critical_point, slope_gap, two_remain_from
from ballistic.analysis.curves import Resampled, point_curves, replica_curves
from ballistic.analysis.fitting.corrections import MIN_OCTAVES
from ballistic.analysis.fitting.result import Measured, read_status, spell_status
from ballistic.analysis.fitting.status import OK, UNMET, Cause, Status
from ballistic.compute.progress import Standing
from ballistic.model import MAX_TIME, MIN_TIME
from ballistic.sampling import MIN_REPLICAS, Request
from ballistic.studies.kinds.critical_point.line import Line
from ballistic.studies.searching import Steps

SCAN_VALUES = 9
SCAN_REPLICAS = 2 * MIN_REPLICAS
# For velocities from −1 to 1; other spans scale them.
SCAN_TIME = 2.0**12
FIRST_TIME = 2.0**14
# Each length of run is tried with these replicas at the centre; the flanks get a quarter each.
CENTRE_REPLICAS = (32, 64)
LENGTHENING = 4
# The flanks sit where the rivals' slopes differ by about this much at the last time: far enough
# to measure the response, and near enough for a parabola to describe it.
FLANK_GAP = 0.35
# Values are rounded to this share of the flank distance, so that rounding errors in the
# analysis, which differ between machines, do not lead to different points.
SNAP = 1 / 32
# A search gives up after this many lengths of run in a row whose three values miss the transition.
MOST_MISSES = 3
# Doubling the cost divides an error by this at most. One that seems to fall faster has had luck,
# and to stop on that would select the errors that are too small.
FASTEST_GAIN = math.sqrt(2)
# Unasked, a search makes runs this long at most to cover its window or let slow particles meet.
LONGEST_UNASKED = 2.0**20

NO_TRANSITION = Status("no transition in range: the same side wins throughout", Cause.NO_TRANSITION)
UNCLEAR = Status("no transition in range that longer runs confirm", Cause.NO_TRANSITION)
OUT_OF_BUDGET = Status("budget exhausted: raise budget, or ask for less", Cause.OUT_OF_BUDGET)
CROWDED = Status(
    "still in a crossover: three or more speeds remain comparable; raise t_max", Cause.CROSSOVER
)
LOST = (Cause.NOT_BRACKETED, Cause.TOO_SHORT, Cause.TOO_FEW)


@dataclass(frozen=True, slots=True, kw_only=True)
class Goal:
    """When a search is done, and when it gives up."""

    tolerance: float
    alpha_tolerance: float
    t_max: float
    budget: float


class Target(NamedTuple):
    """A result, and the error that it is to reach. The critical value has no name of its own."""

    name: str
    found: Measured
    tolerance: float


class _OutOfBudgetError(Exception):
    pass


@dataclass(kw_only=True)
class Search:
    """One search, and what it has found so far."""

    line: Line
    between: tuple[float, float]
    goal: Goal
    seed: int
    window: tuple[float, float]
    #: What the progress display calls the value that is sought.
    label: str = "critical value"

    status: Status = field(default=NO_TRANSITION, init=False)
    #: The latest result of `critical_point` that had a value.
    found: xr.Dataset | None = field(default=None, init=False)
    #: The curves at the middle value of that result's run.
    curves: xr.Dataset | None = field(default=None, init=False)
    _spent: dict[str, int] = field(default_factory=dict, init=False)
    #: The value and the rivals' curves of every run, by its point's id.
    _runs: dict[str, tuple[float, Resampled]] = field(default_factory=dict, init=False)
    _errors: dict[str, float] = field(default_factory=dict, init=False)

    @property
    def particles(self) -> int:
        return sum(self._spent.values())

    def steps(self) -> Steps[None]:
        try:
            if start := (yield from self._bracket()):
                yield from self._climb(*start)
        except _OutOfBudgetError:
            self.status = OUT_OF_BUDGET

    def estimates(self) -> dict[str, Measured]:
        """Return what has been found, by the names that it has in `found`."""
        names = ("critical_value", "alpha", "alpha_window")
        if self.found is None:
            return dict.fromkeys(names, Measured.unknown(self.status))
        found = {name: Measured.read(self.found, name) for name in names}
        found = {name: replace(one, status=self.status) for name, one in found.items()}
        window_status = read_status(self.found, "window_status")
        return found | {"alpha_window": found["alpha_window"].unless(True, window_status)}

    def standing(self, done: bool) -> Standing:
        """Return, for the progress display, the result that is furthest from its tolerance."""
        name, found, wanted = max(self._latest(), key=lambda one: one.found.error / one.tolerance)
        _, bracket, fixed = self.label.partition("(")
        label = name + bracket + fixed if name else self.label
        return Standing(label, found.value, found.error, wanted, done)

    def _latest(self) -> list[Target]:
        found = self.estimates()
        return self._goals(found["critical_value"], found["alpha"])

    def _goals(self, critical_value: Measured, alpha: Measured) -> list[Target]:
        return [
            Target("", critical_value, self.goal.tolerance),
            Target("alpha_critical", alpha, self.goal.alpha_tolerance),
        ]

    def _time(self, crossings: float) -> float:
        span = self.line.mixture(sum(self.between) / 2).distribution.span
        return min(max(crossings * 2 / span, MIN_TIME), MAX_TIME)

    def _fetch(self, requests: list[Request]) -> Steps[list[xr.Dataset]]:
        spent = dict(self._spent)
        for request in requests:
            spent[request.point.id] = max(spent.get(request.point.id, 0), request.particles)
        if sum(spent.values()) > self.goal.budget:
            raise _OutOfBudgetError
        self._spent = spent
        return (yield requests)

    def _sample(
        self, values: Sequence[float], t_max: float, replicas: Sequence[int]
    ) -> Steps[list[xr.Dataset]]:
        models = [self.line.model(value) for value in values]
        requests = [
            Request(model.point(t_max=t_max, seed=self.seed), count)
            for model, count in zip(models, replicas, strict=True)
        ]
        counts = yield from self._fetch(requests)
        sampled = [replica_curves(one, m.mixture) for one, m in zip(counts, models, strict=True)]
        if not self.line.rising:
            scan = [Resampled.of_tidy(run) for run in sampled]
            self.line = max(self.line.choices(), key=lambda line: _contrast(line, scan))
        for value, request, run in zip(values, requests, sampled, strict=True):
            self._runs.pop(request.point.id, None)
            self._runs[request.point.id] = value, Resampled.of_tidy(run).pool(self.line.rivals())
        return sampled

    def _bracket(self) -> Steps[tuple[float, float] | None]:
        """Scan the range, and then the step where the winner changes; give a centre and flank."""
        low, high = self.between
        for scan in range(2):
            values = np.linspace(low, high, SCAN_VALUES)
            yield from self._sample(
                values.tolist(), self._time(SCAN_TIME), [SCAN_REPLICAS] * SCAN_VALUES
            )
            gaps = np.array([slope_gap(run) for _, run in [*self._runs.values()][-SCAN_VALUES:]])
            # The split that leaves the fewest values on the wrong side withstands a noisy one.
            wrong = [(gaps[:k] > 0).sum() + (gaps[k:] < 0).sum() for k in range(SCAN_VALUES + 1)]
            split = int(np.argmin(wrong))
            if scan == 0 and split in (0, SCAN_VALUES):
                # Short runs put the transition slightly off, and noise may hide it near an end.
                edge = min(split, SCAN_VALUES - 1)
                return (values[edge], (high - low) / 8) if abs(gaps[edge]) < FLANK_GAP else None
            split = min(max(split, 1), SCAN_VALUES - 1)
            low, high = values[split - 1 : split + 1]
        below, above = np.clip(gaps[split - 1 : split + 1], -2, 2)
        rise = max(above - below, FLANK_GAP / 2)
        centre = low + (high - low) * np.clip(-below / rise, 0, 1)
        return centre, (high - low) * FLANK_GAP / rise

    def _climb(self, centre: float, flank: float) -> Steps[None]:
        misses = 0
        for stage in itertools.count():
            t_max = self._time(FIRST_TIME * LENGTHENING**stage)
            values = self._three_values(centre, flank)
            for middle in CENTRE_REPLICAS:
                sampled = yield from self._sample(values, t_max, [middle // 4, middle, middle // 4])
                found = self._locate(values, sampled[1])
                if read_status(found).cause in LOST:
                    misses += 1
                    break
                misses = 0
                if self._outside_the_range(Measured.read(found, "critical_value")):
                    return self._end(NO_TRANSITION)
                found = self._without_luck(found)
                self.found = found.assign(
                    particles=self.particles, t_max=t_max, winners_above=self._winners()
                )
                self.curves = point_curves(sampled[1]).assign(sampled_value=values[1])
                if self._done(found, t_max):
                    self.status = read_status(found)
                    return None
            if misses == MOST_MISSES or t_max >= MAX_TIME:
                return self._end(UNCLEAR)
            centre, flank = _next_aim(found, values, t_max)
        return None

    def _winners(self) -> str:
        present = {name for group in self.line.middle.groups().values() for name in group}
        return " ".join(name for name in self.line.rising if name in present)

    def _locate(self, values: list[float], centre: xr.Dataset) -> xr.Dataset:
        # When a third speed drops out, the approach to the limit starts afresh.
        groups = Resampled.of_tidy(centre).pool(self.line.speeds(values[1]))
        alone, latest = two_remain_from(groups), groups.times[-1] / 2 ** (MIN_OCTAVES + 2)
        *earlier, low, middle, high = self._runs.values()
        runs, t_min = [run for _, run in (low, middle, high)], min(alone, latest)
        found = critical_point(values, runs, window=self.window, t_min=t_min, earlier=earlier)
        crowded = alone > latest and read_status(found).cause not in LOST
        return found.assign(spell_status(CROWDED)) if crowded else found

    def _without_luck(self, found: xr.Dataset) -> xr.Dataset:
        """Return the result with errors no smaller than those of the step before allow."""
        before = self._errors
        self._errors = {n: found[n].item() for n in ("critical_value_error", "alpha_error")}
        return found.assign({n: max(self._errors[n], before[n] / FASTEST_GAIN) for n in before})

    def _end(self, status: Status) -> None:
        self.status, self.found, self.curves = status, None, None

    def _three_values(self, centre: float, flank: float) -> list[float]:
        low, high = self.line.limits
        flank = float(f"{min(flank, (high - low) / 4):.1e}")
        centre = round(np.clip(centre, low + flank, high - flank) / (flank * SNAP)) * flank * SNAP
        return [min(max(round(centre + side * flank, 12), low), high) for side in (-1, 0, 1)]

    def _done(self, found: xr.Dataset, t_max: float) -> bool:
        meeting = next(iter(self._runs.values()))[1].meeting_time * 2 ** (MIN_OCTAVES + 2)
        wanted = [time for time in (meeting, self.window[1]) if time <= self._time(LONGEST_UNASKED)]
        return bool(
            found["status"].item() in (OK, UNMET, CROWDED)
            and found["critical_value_error"] <= self.goal.tolerance
            and found["alpha_error"] <= self.goal.alpha_tolerance
            and t_max >= max([self.goal.t_max, *wanted])
        )

    def _outside_the_range(self, point: Measured) -> bool:
        (low, high), slack = self.between, 3 * point.error
        return not low - slack <= point.value <= high + slack


def _contrast(line: Line, scan: Sequence[Resampled]) -> float:
    """Return how clearly a line's `rising` species lose at low values and win at high ones."""
    gaps = np.clip([slope_gap(run.pool(line.rivals())) for run in scan], -1, 1)
    return max(min(-gaps[:k].mean(), gaps[k:].mean()) for k in range(1, len(gaps)))


def _next_aim(found: xr.Dataset, values: Sequence[float], t_max: float) -> tuple[float, float]:
    """Return the centre and flank distance for runs `LENGTHENING` times as long."""
    centre, flank = values[1], values[2] - values[1]
    if found.sizes["time"] < 2:
        return centre, 2 * flank
    # The sensitivity grows as a power of time, which its later half measures.
    late = found.isel(time=slice((found.sizes["time"] - 1) // 2, None))
    power, offset = np.polyfit(np.log(late["time"]), np.log(np.abs(late["sensitivity"])), 1)
    sensitivity = math.exp(offset + power * math.log(LENGTHENING * t_max))
    aim = found["critical_value"].item()
    aim = aim if math.isfinite(aim) else found["apparent_value"][-1].item()
    step = float(np.clip(aim - centre, -3 * flank, 3 * flank))
    narrowest = flank / 3 if abs(step) < flank else flank
    return centre + step, float(np.clip(FLANK_GAP / sensitivity, narrowest, 2 * flank))
