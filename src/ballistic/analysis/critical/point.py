"""The value of one parameter at which two species decay alike, and their exponent there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ballistic.analysis.critical.balance import Balance, check_runs
from ballistic.analysis.critical.interpolation import interpolate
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
# A third species is a mere correction once it is this much rarer than the second.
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


def two_remain_from(run: Resampled) -> float:
    """Return the time from which all species but two are rare and falling behind; ∞ if never.

    One parameter can balance two species. While a third keeps up, the limit is not in view.
    """
    curves = run.rows[:, np.argsort(-run.rows[0, :, -1])].swapaxes(0, 1)
    start = 0.0
    for other in curves[2:]:
        share = np.divide(other, curves[1], out=np.zeros_like(other), where=curves[1] > 0)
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
    times, meeting, assumed = runs[0].times, runs[0].meeting_time, assumptions(*runs)
    check_runs(runs, len(values), species=2)
    # Before the nearest velocities meet, the simpler gas's point still guides a search.
    met = times[-1] >= meeting * 2 ** (MIN_OCTAVES + 2)
    positions = np.array([*values, *(value for value, _ in earlier)], dtype=float)[:, None]
    balance = Balance(positions, runs, max(t_min, meeting * met))
    if len(balance.edges) <= MIN_OCTAVES:
        shortage = TOO_SHORT if balance.edges[-1] == times[-1] else TOO_FEW
        return _nothing(balance, shortage).assign_attrs(assumed)
    if _responds(balance).sum() < 3:
        return _nothing(balance, NOT_BRACKETED).assign_attrs(assumed)
    fits, (point,) = balance.extrapolate()
    point = point.unless(not values[0] <= point.value <= values[-1], NOT_BRACKETED)
    alpha = fits.judge(replace(fits.limit(), status=point.status).unless(not met, UNMET))
    line = _window_exponent(positions, runs, window, point, fits.shifts(1))
    found = _dataset(balance, replace(point, status=alpha.status), alpha, line, fits)
    return found.assign_attrs(assumed)


def _responds(balance: Balance) -> np.ndarray:
    sensitivity = np.diff(balance.gradient[:-1], axis=1)[:, 0, :, 0]
    return np.abs(sensitivity[0]) > CLEAR_RESPONSE * row_error(sensitivity)


def _nothing(balance: Balance, status: Status) -> xr.Dataset:
    unknown = Measured.unknown(status)
    return _dataset(balance, unknown, unknown, unknown, None)


def _dataset(
    balance: Balance, point: Measured, alpha: Measured, line: Measured, fits: Extrapolation | None
) -> xr.Dataset:
    (places, exponents), clear = balance.apparent(), _responds(balance)
    fitted = fits.apparent_limits() if fits else np.full((len(clear), 2), np.nan)
    p_value = fits.p_value if fits else np.nan
    middles = np.sqrt(balance.edges[:-1] * balance.edges[1:])
    lines = {
        "fitted_value": balance.reference[0] + fitted[:, 1],
        "fitted_alpha": fitted[:, 0],
        "sensitivity": np.diff(balance.gradient[0], axis=0)[0, :, 0],
    }
    found = {"critical_value": point, "alpha": alpha, "alpha_window": line}
    return (
        scalars({**found, "p_value": p_value, "window_status": line.status})
        .assign(series("apparent_value", places[..., 0], time=middles))
        .assign(series("apparent_alpha", exponents, time=middles))
        .assign({name: ("time", values) for name, values in lines.items()})
        .isel(time=clear)
    )


def _window_exponent(
    positions: Array,
    runs: Sequence[Resampled],
    window: tuple[float, float],
    point: Measured,
    point_shifts: Array,
) -> Measured:
    """Fit each run that fills the window, interpolate to the point, and carry the point's error."""
    slopes, variances, reasons = [], np.full((1, len(runs)), np.inf), []
    for index, run in enumerate(runs):
        slopes.append(np.zeros((len(run.rows), 2, 1)))
        lines = [window_line(run.times, run[name], window) for name in run.species]
        reasons += [line for line in lines if isinstance(line, str)]
        if not any(isinstance(line, str) for line in lines):
            slopes[-1][..., 0] = np.transpose([line[0] for line in lines])
            variances[0, index] = np.square(row_error(slopes[-1])).mean() + 1e-20
            # Each run is weighed by its own scatter, which calls for `Sample.inflation`'s factor.
            inflation = np.sqrt(1 + 4 / (len(run.rows) - 2))
            slopes[-1][1:] += (inflation - 1) * (slopes[-1][1:] - slopes[-1][0])
    if len(np.unique(positions[np.isfinite(variances[0])])) < 3:
        return Measured.unknown(reasons[0])
    rows, gradient = interpolate(positions - point.value, slopes, variances)
    mean, response = rows.mean(axis=(1, 2)), gradient[0].mean()
    mean[1:] += response * point_shifts
    unexplained = np.sqrt(np.maximum(point.error**2 - point_shifts @ point_shifts, 0))
    # The last row's miss cancels in the rivals' mean, whose own parabola is no better than theirs.
    missed = rows[-1, 0, 0] - rows[0, 0, 0]
    return Measured.of(mean, systematic=np.hypot(response * unexplained, missed))
