"""Slopes of curves on logarithmic axes: local, octave by octave, and fitted in a window."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import chdtrc

from ballistic.analysis.curves import concentrations, describe
from ballistic.analysis.fitting.extrapolation import UNKNOWN, Measured, noise_model
from ballistic.analysis.fitting.findings import OK, by_species
from ballistic.analysis.fitting.resampling import Array, resample, row_error
from ballistic.errors import InputError

# An interval is used if the concentration at its start is known this well. The rule does not
# look at the deaths inside the interval, so it does not select on the slope that is measured.
USABLE_RELATIVE_ERROR = 0.07


@dataclass(frozen=True, slots=True)
class Octaves:
    """A curve at times a factor of two apart, as far as its counts last."""

    edges: Array
    #: ln c on (row, edge), with rows as `resampling.resample` makes them.
    logs: Array

    @property
    def slopes(self) -> Array:
        """−Δ ln c / Δ ln t on (row, interval)."""
        return -np.diff(self.logs) / np.diff(np.log(self.edges))

    def part(self, start: int, stop: int | None = None) -> "Octaves":
        return Octaves(self.edges[start:stop], self.logs[:, start:stop])


def octave_indices(times: Array) -> NDArray[np.int64]:
    """Pick times about a factor of two apart, counting back from the last."""
    picked = [len(times) - 1]
    while (earlier := int(np.searchsorted(times, times[picked[-1]] / 1.9, "right")) - 1) >= 0:
        picked.append(earlier)
    return np.array(picked[::-1])


def usable_count(rows: Array) -> int:
    """Return how many leading times of a curve on (row, time) have counts enough for a slope."""
    precise = row_error(rows) <= USABLE_RELATIVE_ERROR * rows[0]
    usable = (rows > 0).all(axis=0) & np.append(precise[:1], precise[:-1])
    return int(np.logical_and.accumulate(usable).sum())


def octaves(times: Array, rows: Array) -> Octaves:
    """Thin a curve on (row, time) to its usable octaves."""
    picked = octave_indices(times)
    picked = picked[: usable_count(rows[:, picked])]
    return Octaves(times[picked], np.log(rows[:, picked]))


def local_exponents(replicas: xr.Dataset, *, span: float = 4.0) -> xr.Dataset:
    """Return the slope −Δ ln c / Δ ln t between t/√span and t·√span, at each time t.

    Parameters
    ----------
    replicas
        `concentration` on (replica, species, time).
    span
        The ratio of the two times. The paper's Fig. 5 uses 46.

    Returns
    -------
    xarray.Dataset
        `local_exponent` and `local_exponent_error` on (species, time); NaN where the interval
        leaves the data or the counts have run out.
    """
    if not span > 1:
        raise InputError(f"span is {span!r}; give a ratio of times above 1")
    (rows,) = resample([concentrations(replicas)])
    times = replicas["time"].to_numpy()
    logs = np.log(np.where((rows > 0).all(axis=0), rows, np.nan))
    slopes = log_slopes(times, logs, span)
    error_at_start = _interpolate(np.log(times), row_error(logs), -np.log(span) / 2)
    slopes[:, ~(error_at_start <= USABLE_RELATIVE_ERROR)] = np.nan
    dims = ("species", "time")
    return describe(
        xr.Dataset(
            {
                "local_exponent": (dims, slopes[0]),
                "local_exponent_error": (dims, row_error(slopes)),
            },
            coords={name: replicas[name].variable for name in dims},
        )
    )


def log_slopes(times: Array, logs: Array, span: float) -> Array:
    """Return the local exponents of ln c, given along its last axis."""
    early, late = (_interpolate(np.log(times), logs, side * np.log(span) / 2) for side in (-1, 1))
    return (early - late) / np.log(span)


def _interpolate(x: Array, values: Array, shift: float) -> Array:
    """Return values, along their last axis, at x + shift; NaN beyond the ends."""
    place = np.interp(x + shift, x, np.arange(len(x))).round(9)
    below, above = np.floor(place).astype(int), np.ceil(place).astype(int)
    mixed = values[..., below] + (place - below) * (values[..., above] - values[..., below])
    return np.where((x + shift > x[0] - 1e-9) & (x + shift < x[-1] + 1e-9), mixed, np.nan)


def straight_line(times: Array, logs: Array) -> tuple[Array, Array]:
    """Return the exponent and ln amplitude of a least-squares line through each row of ln c."""
    slope, intercept = np.polyfit(np.log(times), logs.T, 1)
    return -slope, intercept


def window_exponents(replicas: xr.Dataset, window: tuple[float, float]) -> xr.Dataset:
    """Fit a straight line to ln c against ln t between two times, as the paper does.

    This measures the effective exponent of that window, which corrections to scaling can put
    many error bars from the asymptotic one. A small `p_value` says that the curve bends.

    Returns
    -------
    xarray.Dataset
        `alpha`, `amplitude`, their errors, `p_value` and `status`, on `species`.
    """
    if not 0 < window[0] < window[1]:
        raise InputError(f"the window is {window!r}; give two positive times, the earlier first")
    (rows,) = resample([concentrations(replicas)])
    times = replicas["time"].to_numpy()
    findings = [_fit_window(times, curve, window) for curve in rows.transpose(1, 0, 2)]
    return by_species(replicas, findings)


def _fit_window(
    times: Array, rows: Array, window: tuple[float, float]
) -> dict[str, Measured | float | str]:
    inside = (times >= window[0]) & (times <= window[1])
    failed: dict[str, Measured | float | str]
    failed = {"alpha": UNKNOWN, "amplitude": UNKNOWN, "p_value": np.nan}
    # A window may end up to one grid step past the last time, as 1e5 does past 98304.
    if window[1] > 1.25 * times[-1] or inside.sum() < 2:
        return failed | {"status": "the times do not fill the window: widen it, or raise t_max"}
    times, rows = times[inside], rows[:, inside]
    thinned = octaves(times, rows)
    if times[-1] not in thinned.edges:
        return failed | {"status": "counts run out inside the window: raise particles"}
    exponent, log_amplitude = straight_line(times, np.log(rows))
    return {
        "alpha": Measured.of(exponent),
        "amplitude": Measured.of(log_amplitude).exponential(),
        "p_value": _straightness(thinned.slopes),
        "status": OK,
    }


def _straightness(slopes: Array) -> float:
    """Return the p-value of the hypothesis that all the slopes are one."""
    count = slopes.shape[1]
    if count < 2:
        return np.nan
    precision = np.linalg.inv(noise_model(slopes))
    residuals = slopes[0] - precision.sum(axis=0) @ slopes[0] / precision.sum()
    return float(chdtrc(count - 1, residuals @ precision @ residuals))
