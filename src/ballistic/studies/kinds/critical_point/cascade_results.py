"""The estimates and datasets of a search by cascades, with a run of the stream beside them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ballistic.analysis.cascade.fixed_point import critical_shift
from ballistic.analysis.curves import Resampled, point_curves, replica_curves
from ballistic.analysis.decay.slopes import octaves, window_line
from ballistic.analysis.fitting.resampling import Array, row_error
from ballistic.analysis.fitting.result import Measured, scalars, series
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.text import describe
from ballistic.model import MAX_TIME, MIN_TIME, Mixture
from ballistic.sampling import Request
from ballistic.studies.base import Source
from ballistic.studies.search.base import rival_curves
from ballistic.studies.search.cascade import ByCascade, Outcome
from ballistic.studies.search.space import Place
from ballistic.studies.search.stream import LONGEST_UNASKED

# The stream covers the early times and the window, and overlaps the cascade by some octaves.
STREAM_TIME = 2.0**16
STREAM_PARTICLES = 3e8
ALWAYS_GIVEN = ("alpha_critical", "alpha_window", "crossover_exponent")

#: A quantity, its value, and the columns that tell it from others of that name.
Row = tuple[str, Measured, dict[str, float]]


class Findings(NamedTuple):
    """What a search gives beside the position."""

    rows: list[Row]
    critical: xr.Dataset | None = None
    #: The concentrations, and where they were sampled.
    curves: xr.Dataset | None = None
    place: Place = ()


def cascade_findings(searches: Sequence[ByCascade], source: Source) -> list[Findings]:
    """Run the stream at each point that was found, and return each search's findings."""
    found = [_Results(one, one.outcome) if one.outcome else None for one in searches]
    requests = [results.stream_request() for results in found if results]
    counts = source.fetch(requests) if requests else iter(())
    return [
        results.findings(next(counts))
        if results
        else Findings([(name, Measured.unknown(search.status), {}) for name in ALWAYS_GIVEN])
        for search, results in zip(searches, found, strict=True)
    ]


@dataclass(frozen=True)
class _Results:
    """What a search that has an `outcome` gives, in the model's own units."""

    search: ByCascade
    outcome: Outcome

    @cached_property
    def place(self) -> Place:
        return self.outcome.aim.moved(self.outcome.step).place

    @cached_property
    def mixture(self) -> Mixture:
        return self.search.space.model(self.place).mixture

    @property
    def times(self) -> Array:
        return self.outcome.fixed.times / self.outcome.aim.unit

    def stream_request(self) -> Request:
        search, speed = self.search, self.search.space.top_speed
        wanted = 1.25 * search.window[1] * speed
        crossings = max(STREAM_TIME, wanted if wanted <= LONGEST_UNASKED else 0)
        t_max = min(max(crossings / speed, MIN_TIME), MAX_TIME)
        point = search.space.model(self.place).point(t_max=t_max, seed=search.seed)
        return Request.for_particles(point, STREAM_PARTICLES)

    def findings(self, counts: xr.Dataset) -> Findings:
        """Take the counts of `stream_request`."""
        fixed, replicas = self.outcome.fixed, replica_curves(counts, self.mixture)
        stream = rival_curves(Resampled.of_tidy(replicas), self.search.space)
        # The geometric mean's slope is the mean of the rivals' slopes.
        mean = stream.rows.prod(axis=1) ** (1 / len(stream.species))
        several = self.search.directions > 1
        exponents = {"alpha": fixed.alpha, "alpha_window": self._window_slope(stream.times, mean)}
        checks = {
            "alpha_pool_bias": fixed.pool_bias,
            "alpha_correction": fixed.correction,
            "stream_max_deviation": self._deviation(stream.times, mean),
        }
        shared = {"correction_exponent": fixed.correction_exponent}
        ratios = [self._ratio(k) for k in range(self.search.directions)]
        rows: list[Row] = [
            ("alpha_critical", fixed.alpha, {}),
            ("alpha_window", exponents["alpha_window"], {}),
            *(
                ("crossover_exponent", one, {"direction": k + 1.0} if several else {})
                for k, one in enumerate(fixed.crossover_exponents)
            ),
            *((name, one, {}) for name, one in (shared | dict(ratios) | checks).items()),
        ]
        each = [self._direction(k, ratio) for k, (_, ratio) in enumerate(ratios)]
        labels = xr.DataArray(1.0 + np.arange(len(each)), dims="direction")
        early = octaves(stream.times, mean)
        parts = [
            scalars({**exponents, **shared, **checks, **self._extent()}),
            fixed.local("apparent_alpha", "alpha"),
            xr.concat(each, labels) if several else each[0],
            series("stream_alpha", early.slopes, stream_time=_middles(early.edges)),
        ]
        critical = xr.merge(parts, join="outer")
        critical["time"] = critical["time"] / self.outcome.aim.unit
        return Findings(rows, critical, self._curves(replicas), self.place)

    def _direction(self, k: int, ratio: Measured) -> xr.Dataset:
        """Return the k-th fastest growth and the k-th ratio, level by level and in the limit."""
        fixed, groups = self.outcome.fixed, self.outcome.aim.groups
        lower, higher = (np.exp(fixed.groups[:, g]) / len(groups[g]) for g in self._pair(k))
        parts = [
            scalars({"crossover_exponent": fixed.crossover_exponents[k], "ratio": ratio}),
            fixed.local("growth", f"growth_{k}"),
            series("apparent_ratio", _middles(higher / lower), time=fixed.series["alpha"].scales),
        ]
        return xr.merge(parts, join="outer").drop_vars(["status", "cause"])

    def _extent(self) -> dict[str, float]:
        fixed = self.outcome.fixed
        return {
            "p_value": fixed.p_value,
            "plateau_start": fixed.plateau / self.outcome.aim.unit,
            "t_max": self.times[-1],
            "particles": self.search.particles,
            "cascades": self.outcome.counts[0].sizes["replica"],
        }

    def _pair(self, k: int) -> list[int]:
        """Return the groups that lead the k-th rival and the last, the slower first."""
        leaders = self.outcome.fixed.leaders
        return sorted((leaders[k], leaders[-1]))

    def _ratio(self, k: int) -> tuple[str, Measured]:
        """Return the name and limit of the faster one's concentration over the slower one's."""
        fixed, (lower, higher) = self.outcome.fixed, self._pair(k)
        slower, faster = (self.outcome.aim.groups[g] for g in (lower, higher))
        names = {one: name for name, group in self.mixture.groups().items() for one in group}
        limit = fixed.log_ratios[k] if higher == fixed.leaders[k] else -fixed.log_ratios[k]
        limit += math.log(len(slower) / len(faster))
        return f"ratio_{names[faster[-1]]}_to_{names[slower[-1]]}", limit.exponential()

    def _window_slope(self, times: Array, mean: Array) -> Measured:
        line = window_line(times, mean, self.search.window)
        if isinstance(line, str):
            return Measured.unknown(line)
        # The stream ran at a point that is itself uncertain.
        large, ends = self.outcome.large, np.log(self.search.window)
        responses = large.sensitivity[:, : large.rivals].mean(axis=1)
        changes = np.diff([np.interp(ends, np.log(self.times), one) for one in responses])[:, 0]
        error = critical_shift(large, self.outcome.small, changes / np.ptp(ends)).error
        return Measured.of(line[0], systematic=error)

    def _deviation(self, times: Array, mean: Array) -> Measured:
        """Return the largest gap, in sigmas, between the two methods' slopes over one octave."""
        shared = (times[0] <= self.times) & (self.times <= times[-1])
        if shared.sum() < 2 or not (mean > 0).all():
            return Measured.unknown(
                Status("counts run out too early: the stream has no overlap", Cause.TOO_FEW)
            )
        # Where the speeds are scaled, the cascade's times need not be on the stream's grid.
        logs = [np.interp(np.log(self.times[shared]), np.log(times), np.log(row)) for row in mean]
        stream = -np.diff(logs) / math.log(2)
        cascade = self.outcome.fixed.series["alpha"].rows[:, shared[:-1] & shared[1:]]
        errors = np.hypot(row_error(stream), row_error(cascade))
        return Measured(float(np.max(np.abs(stream[0] - cascade[0]) / errors)), 1.0)

    def _curves(self, replicas: xr.Dataset) -> xr.Dataset:
        """Return the stream's curves up to the cascade's first level, and then the cascade's."""
        early = point_curves(replicas)
        species = early["species"].to_numpy()
        groups = self.outcome.aim.groups
        shares = np.array([[(name in group) / len(group) for group in groups] for name in species])
        rows = shares @ np.nan_to_num(np.exp(self.outcome.fixed.groups))
        late = series("concentration", rows, species=species, time=self.times)
        before = early[list(late)].isel(time=early["time"].to_numpy() < self.times[0])
        joined = xr.concat([before, late], "time").merge(early.drop_dims("time"))
        return describe(joined)


def _middles(values: Array) -> Array:
    """Return the geometric means of neighbours."""
    return np.sqrt(values[..., 1:] * values[..., :-1])
