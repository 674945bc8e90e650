"""The values of n parameters at which n + 1 species decay alike, and their exponent there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ballistic.analysis.critical.balance import Balance, check_runs
from ballistic.analysis.critical.interpolation import interpolate, quadratic_terms, unit_disc
from ballistic.analysis.curves import Resampled
from ballistic.analysis.decay.slopes import late_slope, octaves, window_line
from ballistic.analysis.fitting.corrections import MIN_OCTAVES, Extrapolation
from ballistic.analysis.fitting.resampling import Array, row_error
from ballistic.analysis.fitting.result import Measured, scalars, series
from ballistic.analysis.fitting.status import TOO_FEW, TOO_SHORT, UNMET, Cause, Status
from ballistic.analysis.means import assumptions
from ballistic.errors import InputError
from ballistic.model.times import PAPER_WINDOW

# The rivals' slopes must respond to the parameter this clearly, in sigmas, to give a root.
CLEAR_RESPONSE = 3.0
# A further species is a mere correction once it is this much rarer than any rival.
MINOR_SHARE = 0.25

NOT_BRACKETED = Status(
    "the values do not bracket a transition: move or widen them", Cause.NOT_BRACKETED
)


def slope_gap(run: Resampled) -> float:
    """Return how much faster the second of two species decays than the first, at late times.

    Its sign tells the side of the transition. It is averaged over the last two octaves that both
    have counts for; if there are none, it is infinite in favour of the more plentiful.
    """
    first, second = (octaves(run.times, run[name]).slopes[0] for name in run.species)
    stop = min(len(first), len(second))
    if stop < 2:
        return np.copysign(np.inf, run.rows[0, 0, -1] - run.rows[0, 1, -1])
    return float(np.mean(second[stop - 2 : stop] - first[stop - 2 : stop]))


def remain_from(run: Resampled, rivals: int) -> float:
    """Return the time from which all but so many species are rare and falling behind; ∞ if never.

    While a further one keeps up, the limit is not in view.
    """
    curves = run.rows[:, np.argsort(-run.rows[0, :, -1])].swapaxes(0, 1)
    start, rarest = 0.0, curves[rivals - 1]
    for other in curves[rivals:]:
        share = np.divide(other, rarest, out=np.zeros_like(other), where=rarest > 0)
        falling = octaves(run.times, share)
        if run.times[-1] in falling.edges[1:]:
            lag = late_slope(falling.slopes)
            if lag.value < CLEAR_RESPONSE * lag.error:
                return np.inf
        start = run.times[share[0] > MINOR_SHARE].max(initial=start)
    return start


def critical_point(
    values: Sequence[float],
    replicas: Sequence[xr.Dataset | Resampled],
    *,
    window: tuple[float, float] = PAPER_WINDOW,
    t_min: float = 0.0,
    earlier: Sequence[tuple[float, xr.Dataset | Resampled]] = (),
) -> xr.Dataset:
    """Locate the value of a parameter at which two species decay with one exponent.

    Parameters
    ----------
    values
        Three or more ascending values of the parameter, around the transition. All are
        used, the nearer the more, and the nearest deserves the most particles.
    replicas
        For each value, `concentration` on (replica, species, time), with the same times and
        exactly two species: the rivals, as `pool_species` makes them.
    window
        The times between which `alpha_window` is fitted.
    t_min
        The earliest time that may enter the extrapolations.
    earlier
        More pairs of a value and its replicas, from independent runs that may end sooner.

    Returns
    -------
    xarray.Dataset
        `critical_value`, the asymptotic exponent `alpha` there, and `alpha_window`, the mean
        straight-line slope of the rivals there, each with `_error` and `_systematic_error`;
        `p_value`, `status` and `window_status`. On `time`, the middle of each octave:
        `apparent_value`, `apparent_alpha`, their errors, the fit's `fitted_value` and
        `fitted_alpha`, and `sensitivity`, the derivative of the gap between the slopes.
    """
    if len(values) != len(replicas) or len(values) < 3 or not (np.diff(values) > 0).all():
        raise InputError(f"values is {values!r}; give 3 or more, ascending, one for each dataset")
    runs = [Resampled.of(run) for run in (*replicas, *(run for _, run in earlier))]
    check_runs(runs, len(values), species=2)
    positions = np.array([*values, *(value for value, _ in earlier)], dtype=float)[:, None]
    return locate(positions, runs, len(values), window=window, t_min=t_min).as_scalars()


@dataclass(frozen=True, slots=True)
class Located:
    """Where rivals decay alike. The status of `alpha` is that of the position too."""

    balance: Balance
    #: None if there is no value.
    fits: Extrapolation | None
    alpha: Measured
    alpha_window: Measured
    #: What was assumed of the data.
    attrs: dict[str, str]

    def position(self, weights: Array) -> Measured:
        """Return a weighted sum of the parameters' critical values."""
        if self.fits is None:
            return self.alpha
        found = self.fits.sum_of_limits(np.append(0, weights)) + self.balance.reference @ weights
        return replace(found, status=self.alpha.status)

    @property
    def middles(self) -> Array:
        return np.sqrt(self.balance.edges[:-1] * self.balance.edges[1:])

    def exponents(self) -> xr.Dataset:
        """Return all but the position, on the octaves that respond clearly to the parameters."""
        fitted = self._fitted()[:, 0]
        found = {"alpha": self.alpha, "alpha_window": self.alpha_window}
        p_value = self.fits.p_value if self.fits else np.nan
        return (
            scalars({**found, "p_value": p_value, "window_status": self.alpha_window.status})
            .assign(series("apparent_alpha", self.balance.apparent()[1], time=self.middles))
            .assign(fitted_alpha=("time", fitted))
            .isel(time=responds(self.balance))
            .assign_attrs(self.attrs)
        )

    def as_scalars(self) -> xr.Dataset:
        """Return what `critical_point` does. There must be just one parameter."""
        balance = self.balance
        position = (
            scalars({"critical_value": self.position(np.ones(1))})
            .assign(series("apparent_value", balance.apparent()[0][..., 0], time=self.middles))
            .assign(fitted_value=("time", balance.reference[0] + self._fitted()[:, 1]))
            .assign(sensitivity=("time", sensitivity(balance)[0, :, 0, 0]))
        )
        return (
            position.isel(time=responds(balance)).assign(self.exponents()).assign_attrs(self.attrs)
        )

    def _fitted(self) -> Array:
        unknown = np.full((len(self.middles), 1 + len(self.balance.reference)), np.nan)
        return self.fits.apparent_limits() if self.fits else unknown


def locate(
    positions: Array,
    runs: Sequence[Resampled],
    last_round: int,
    *,
    window: tuple[float, float] = PAPER_WINDOW,
    t_min: float = 0.0,
) -> Located:
    """Balance the rivals of runs at `positions`, on (run, parameter).

    The first `last_round` are the longest, and must lie around the point.
    """
    times, meeting, assumed = runs[0].times, runs[0].meeting_time, assumptions(*runs)
    # Before the nearest velocities meet, the simpler gas's point still guides a search.
    met = times[-1] >= meeting * 2 ** (MIN_OCTAVES + 2)
    balance = Balance(positions, runs, max(t_min, meeting * met))
    shortage = TOO_SHORT if balance.edges[-1] == times[-1] else TOO_FEW
    if len(balance.edges) <= MIN_OCTAVES or responds(balance).sum() < 3:
        unknown = Measured.unknown(shortage if len(balance.edges) <= MIN_OCTAVES else NOT_BRACKETED)
        return Located(balance, None, unknown, unknown, assumed)
    fits, place = balance.extrapolate()
    values = np.array([one.value for one in place])
    outside = not _encloses(positions[:last_round], values)
    alpha = fits.judge(fits.limit().unless(outside, NOT_BRACKETED).unless(not met, UNMET))
    shifts = np.transpose([fits.shifts(1 + k) for k in range(len(place))])
    line = _window_exponent(positions, runs, window, place, shifts)
    return Located(balance, fits, alpha, line, assumed)


def sensitivity(balance: Balance) -> Array:
    """Return the derivatives of the gaps between the slopes, on (row, octave, gap, parameter)."""
    return np.diff(balance.gradient[:-1], axis=1).swapaxes(1, 2)


def responds(balance: Balance) -> NDArray[np.bool_]:
    """Tell for each octave whether the parameters clearly move all the gaps."""
    volume = np.linalg.det(sensitivity(balance))
    return np.abs(volume[0]) > CLEAR_RESPONSE * row_error(volume)


def _encloses(positions: Array, point: Array) -> bool:
    """Tell whether a point is within the range of one parameter, or the ellipse around several."""
    if len(point) == 1:
        return bool(positions.min() <= point[0] <= positions.max())
    return bool(np.linalg.norm(unit_disc(positions)(point)) <= 1)


def _window_exponent(
    positions: Array,
    runs: Sequence[Resampled],
    window: tuple[float, float],
    place: Sequence[Measured],
    place_shifts: Array,
) -> Measured:
    """Fit each run that fills the window, interpolate to the point, and carry the point's error."""
    slopes, variances, reasons = [], np.full((1, len(runs)), np.inf), []
    for index, run in enumerate(runs):
        slopes.append(np.zeros((len(run.rows), len(run.species), 1)))
        lines = [window_line(run.times, run[name], window) for name in run.species]
        reasons += [line for line in lines if isinstance(line, str)]
        if not any(isinstance(line, str) for line in lines):
            slopes[-1][..., 0] = np.transpose([line[0] for line in lines])
            variances[0, index] = np.square(row_error(slopes[-1])).mean() + 1e-20
            # Each run is weighed by its own scatter, which calls for `Sample.inflation`'s factor.
            inflation = np.sqrt(1 + 4 / (len(run.rows) - 2))
            slopes[-1][1:] += (inflation - 1) * (slopes[-1][1:] - slopes[-1][0])
    terms = quadratic_terms(unit_disc(positions)(positions))
    if np.linalg.matrix_rank(np.isfinite(variances).T * terms, rtol=1e-12) < terms.shape[1]:
        return Measured.unknown(next(iter(reasons), NOT_BRACKETED))
    rows, gradient = interpolate(positions - [one.value for one in place], slopes, variances)
    mean, response = rows.mean(axis=(1, 2)), gradient[0].mean(axis=(0, 1))
    mean[1:] += place_shifts @ response
    variances = np.square([one.error for one in place]) - np.square(place_shifts).sum(axis=0)
    unexplained = np.abs(response) @ np.sqrt(np.maximum(variances, 0))
    # The last row's miss cancels in the rivals' mean, whose own parabola is no better than theirs.
    missed = rows[-1, 0, 0] - rows[0, 0, 0]
    return Measured.of(mean, systematic=np.hypot(unexplained, missed))
