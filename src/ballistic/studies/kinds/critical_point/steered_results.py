"""The estimates and datasets of a search by cascades, with a run of the stream beside them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ballistic.analysis.cascade.curves import per_species
from ballistic.analysis.curves import Resampled, point_curves, replica_curves
from ballistic.analysis.decay.slopes import octaves, window_line
from ballistic.analysis.fitting.resampling import Array, row_error
from ballistic.analysis.fitting.result import Measured, scalars, series
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.text import describe
from ballistic.model import MAX_TIME, MIN_TIME, Mixture
from ballistic.sampling import Request
from ballistic.sampling.cascade import speed_indices
from ballistic.studies.base import Source
from ballistic.studies.kinds.critical_point.search import LONGEST_UNASKED
from ballistic.studies.kinds.critical_point.steered import DECIMALS, Outcome, SteeredSearch

# The stream covers the early times and the window, and overlaps the cascade by some octaves.
STREAM_TIME = 2.0**16
STREAM_PARTICLES = 3e8


def finish(searches: Sequence[SteeredSearch], source: Source) -> None:
    """Run the stream at each point that was found, and give each search its results."""
    found = [_Results(search, search.outcome) for search in searches if search.outcome]
    if found:
        counts = source.fetch([results.stream_request() for results in found])
        for results, one in zip(found, counts, strict=True):
            results.record(one)


@dataclass(frozen=True)
class _Results:
    """What a search that has an `outcome` gives, in the model's own units."""

    search: SteeredSearch
    outcome: Outcome

    @property
    def value(self) -> float:
        return self.search.inside(round(self.outcome.critical_value.value, DECIMALS))

    @property
    def mixture(self) -> Mixture:
        return self.search.line.mixture(self.value)

    @property
    def times(self) -> Array:
        return self.outcome.fixed.times / self.search.line.top_speed

    def stream_request(self) -> Request:
        search = self.search
        wanted = 1.25 * search.window[1] * search.line.top_speed
        crossings = max(STREAM_TIME, wanted if wanted <= LONGEST_UNASKED else 0)
        point = search.line.model(self.value).point(
            t_max=min(max(crossings / search.line.top_speed, MIN_TIME), MAX_TIME),
            seed=search.seed,
        )
        return Request.for_particles(point, STREAM_PARTICLES)

    def record(self, counts: xr.Dataset) -> None:
        """Fill in the search's results and datasets, given the counts of `stream_request`."""
        search = self.search
        fixed, replicas = self.outcome.fixed, replica_curves(counts, self.mixture)
        stream = Resampled.of_tidy(replicas).pool(self.search.line.rivals())
        # The geometric mean's slope is the mean of the rivals' slopes.
        mean = np.sqrt(stream.rows.prod(axis=1))
        name, ratio = self._ratio()
        found = {
            "critical_value": self.outcome.critical_value,
            "alpha": fixed.alpha,
            "alpha_window": self._window_slope(stream.times, mean),
            "crossover_exponent": fixed.crossover_exponents[0],
            "correction_exponent": fixed.correction_exponent,
            "ratio": ratio,
            "alpha_pool_bias": fixed.pool_bias,
            "stream_max_deviation": self._deviation(stream.times, mean),
        }
        early = octaves(stream.times, mean)
        slower, faster = self._concentrations()[:, self._leading_species()].swapaxes(0, 1)
        parts = [
            scalars({**found, **self._extent()}),
            fixed.local("apparent_alpha", "alpha"),
            fixed.local("growth", "growth_0"),
            series("apparent_ratio", _middles(faster / slower), time=fixed.series["alpha"].scales),
            series("stream_alpha", early.slopes, stream_time=_middles(early.edges)),
        ]
        critical = xr.merge(parts, join="outer")
        critical["time"] = critical["time"] / search.line.top_speed
        search.results = {name if key == "ratio" else key: one for key, one in found.items()}
        search.found, search.curves = critical, self._curves(replicas)

    def _extent(self) -> dict[str, float]:
        fixed = self.outcome.fixed
        return {
            "p_value": fixed.p_value,
            "plateau_start": fixed.plateau / self.search.line.top_speed,
            "t_max": self.times[-1],
            "particles": self.search.particles,
            "cascades": self.outcome.large.sizes["replica"],
        }

    def _concentrations(self) -> Array:
        """Return rows on (row, species, time), for one direction each."""
        return per_species(np.nan_to_num(np.exp(self.outcome.fixed.speeds)), self.mixture)

    def _leading_species(self) -> list[int]:
        """Return a species of each rival's leading speed, the slower one's first."""
        mixture = self.mixture
        velocities = dict(
            zip(speed_indices(mixture.distribution), mixture.distribution.velocities, strict=True)
        )
        return [mixture.velocities.index(velocities[k]) for k in sorted(self.outcome.fixed.leaders)]

    def _ratio(self) -> tuple[str, Measured]:
        """Return the name and limit of the faster leader's concentration over the slower one's."""
        mixture, fixed = self.mixture, self.outcome.fixed
        groups = {one: name for name, group in mixture.groups().items() for one in group}
        slower, faster = (groups[mixture.species[k]] for k in self._leading_species())
        (log_ratio,), (rising, falling) = fixed.log_ratios, fixed.leaders
        directions = speed_indices(mixture.distribution).count(min(fixed.leaders))
        limit = (log_ratio if rising > falling else -log_ratio) + math.log(directions / 2)
        return f"ratio_{faster}_to_{slower}", limit.exponential()

    def _window_slope(self, times: Array, mean: Array) -> Measured:
        line = window_line(times, mean, self.search.window)
        if isinstance(line, str):
            return Measured.unknown(line)
        # The stream ran at a point that is itself uncertain.
        ends = np.log(self.search.window)
        response = np.interp(ends, np.log(self.times), self.outcome.fixed.sensitivity[0])
        error = self.outcome.critical_value.error * np.ptp(response) / np.ptp(ends)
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
        late = series("concentration", self._concentrations(), species=species, time=self.times)
        before = early[list(late)].isel(time=early["time"].to_numpy() < self.times[0])
        joined = xr.concat([before, late], "time").merge(early.drop_dims("time"))
        return describe(joined.assign(sampled_value=self.value))


def _middles(values: Array) -> Array:
    """Return the geometric means of neighbours."""
    return np.sqrt(values[..., 1:] * values[..., :-1])
