"""The critical point, from curves on both sides of it.

In each octave of time there is an *apparent* critical point, where the two rival species decay
equally fast, and an apparent exponent, their common slope there. Both drift with time, and both
are extrapolated. The exponent is thus never read at a fixed guess of the point.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ballistic.analysis.curves import concentrations
from ballistic.analysis.decay.exponents import (
    CORRECTIONS,
    POOR_FIT,
    SMALLEST_P_VALUE,
    TOO_SHORT,
    common_octaves,
)
from ballistic.analysis.decay.slopes import octaves, straight_line
from ballistic.analysis.fitting.extrapolation import (
    MIN_POINTS,
    UNKNOWN,
    Measured,
    correction_forms,
    fit_corrections,
)
from ballistic.analysis.fitting.findings import OK, Finding, scalars
from ballistic.analysis.fitting.resampling import Array, resample, row_error
from ballistic.errors import InputError
from ballistic.model.times import PAPER_WINDOW

# The apparent point is off by a correction to scaling over a growing sensitivity, so it
# converges faster than the corrections themselves.
DRIFTS = correction_forms(0.35, 1.4)
# The rivals' slopes must respond to the parameter this clearly, in sigmas, to give a root.
CLEAR_RESPONSE = 3.0

NOT_BRACKETED = "the values do not bracket a transition: move or widen them"


@dataclass(frozen=True, slots=True)
class _Parabola:
    """A quantity through three values of the parameter; the arrays are on (row, ...)."""

    centre: float
    value: Array
    slope: Array
    curvature: Array

    @classmethod
    def through(cls, values: Sequence[float], samples: Sequence[Array]) -> "_Parabola":
        low, centre, high = values
        below, above = (
            (samples[1] - samples[0]) / (centre - low),
            (samples[2] - samples[1]) / (high - centre),
        )
        curvature = (above - below) / (high - low)
        return cls(centre, samples[1], below + curvature * (centre - low), curvature)

    def at(self, place: Array | float) -> Array:
        offset = place - self.centre
        return self.value + offset * (self.slope + offset * self.curvature)

    def root(self) -> Array:
        """The root nearer the centre; if there is none, twice the step to the tangent's root."""
        spread = np.sqrt(np.maximum(self.slope**2 - 4 * self.curvature * self.value, 0))
        return self.centre - 2 * self.value / (self.slope + np.copysign(spread, self.slope))


def slope_gap(replicas: xr.Dataset) -> Measured:
    """Return how much faster the second of two species decays than the first, at late times.

    Its sign tells the side of the transition. It is averaged over the last two octaves that both
    have counts for; if there are none, it is infinite in favour of the more plentiful.
    """
    (rows,) = resample([concentrations(replicas)])
    first, second = (octaves(replicas["time"].to_numpy(), rows[:, k]) for k in range(2))
    stop = min(len(first.edges), len(second.edges))
    if stop < 3:
        return Measured(np.copysign(np.inf, rows[0, 0, -1] - rows[0, 1, -1]), 0.0)
    gaps = second.part(stop - 3, stop).slopes - first.part(stop - 3, stop).slopes
    return Measured.of(gaps.mean(axis=1))


def critical_point(
    values: Sequence[float],
    replicas: Sequence[xr.Dataset],
    *,
    window: tuple[float, float] = PAPER_WINDOW,
    t_min: float = 0.0,
) -> xr.Dataset:
    """Locate the value of a parameter at which two species decay with one exponent.

    Parameters
    ----------
    values
        Three or more ascending values of the parameter, around the transition. The three
        nearest to it are used, and the middle one deserves the most particles.
    replicas
        For each value, `concentration` on (replica, species, time), with the same times and
        exactly two species: the rivals, as `pool_species` makes them.
    window
        The times between which `alpha_window` is fitted.
    t_min
        The earliest time that may enter the extrapolations.

    Returns
    -------
    xarray.Dataset
        `critical_value`, the asymptotic exponent `alpha` there, and `alpha_window`, the mean
        straight-line slope of the rivals there, each with `_error` and `_systematic_error`;
        `p_value` and `status`. On `time`, the middle of each octave: `apparent_value`,
        `apparent_alpha`, their errors, and `sensitivity`, d(slope gap)/d(parameter).
    """
    values, replicas = _nearest_three(values, replicas)
    times = replicas[0]["time"].to_numpy()
    rows = resample([concentrations(point) for point in replicas])
    every = common_octaves([octaves(times, point[:, k]) for k in range(2) for point in rows])
    curves = every[:3], every[3:]
    first, second = (_Parabola.through(values, [c.slopes for c in rival]) for rival in curves)
    gap = _Parabola.through(values, [b.slopes - a.slopes for a, b in zip(*curves, strict=True)])

    responds = np.abs(gap.slope[0]) > CLEAR_RESPONSE * row_error(gap.slope)
    responds &= every[0].edges[:-1] >= t_min
    start, stop = _last_run(responds & (gap.slope[0] * gap.slope[0, responds][-1:].sum() > 0))
    edges = every[0].edges[start : stop + 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        roots = gap.root()
        apparent = roots[:, start:stop]
        exponents = ((first.at(roots) + second.at(roots)) / 2)[:, start:stop]
    series = xr.Dataset(
        {
            "apparent_value": ("time", apparent[0]),
            "apparent_value_error": ("time", row_error(apparent)),
            "apparent_alpha": ("time", exponents[0]),
            "apparent_alpha_error": ("time", row_error(exponents)),
            "sensitivity": ("time", gap.slope[0, start:stop]),
        },
        coords={"time": np.sqrt(edges[:-1] * edges[1:])},
    )
    if stop - start < MIN_POINTS:
        failed = dict.fromkeys(("critical_value", "alpha", "alpha_window"), UNKNOWN)
        status = TOO_SHORT if len(responds) < MIN_POINTS else NOT_BRACKETED
        return series.merge(scalars({**failed, "p_value": np.nan, "status": status}))

    drift, decay = (
        fit_corrections(edges, apparent, DRIFTS),
        fit_corrections(edges, exponents, CORRECTIONS),
    )
    point, p_value = drift.limit(), min(drift.p_value, decay.p_value)
    status = OK if p_value >= SMALLEST_P_VALUE else POOR_FIT
    found: Finding = {
        "critical_value": point,
        "alpha": decay.limit(),
        "alpha_window": _window_exponent(times, values, rows, drift.limit_rows(), point, window),
        "p_value": p_value,
        "status": status if values[0] <= point.value <= values[2] else NOT_BRACKETED,
    }
    return series.merge(scalars(found))


def _nearest_three(
    values: Sequence[float], replicas: Sequence[xr.Dataset]
) -> tuple[Sequence[float], Sequence[xr.Dataset]]:
    if len(values) != len(replicas) or len(values) < 3 or not (np.diff(values) > 0).all():
        raise InputError(f"values is {values!r}; give 3 or more, ascending, one for each dataset")
    for point in replicas:
        if concentrations(point).shape[1] != 2 or not point["time"].equals(replicas[0]["time"]):
            raise InputError("every dataset needs the same times, and just the two rival species")
    middle = 1
    if len(values) > 3:
        middle += int(np.argmin([abs(slope_gap(point).value) for point in replicas[1:-1]]))
    return values[middle - 1 : middle + 2], replicas[middle - 1 : middle + 2]


def _last_run(flags: np.ndarray) -> tuple[int, int]:
    """Return the bounds of the last of the longest runs of True."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    runs = zip(changes[::2], changes[1::2], strict=True)
    return max(runs, key=lambda run: (run[1] - run[0], run[1]), default=(0, 0))


def _window_exponent(
    times: Array,
    values: Sequence[float],
    rows: list[Array],
    point_rows: Array,
    point: Measured,
    window: tuple[float, float],
) -> Measured:
    """Fit at each value, interpolate to the critical point, and carry that point's error."""
    inside = (times >= window[0]) & (times <= window[1])
    alive = all((sample[:, :, inside] > 0).all() for sample in rows)
    if inside.sum() < 2 or window[1] > times[-1] or not alive:
        return UNKNOWN
    logs = (np.log(sample[:, :, inside]).mean(axis=1) for sample in rows)
    exponent = _Parabola.through(values, [straight_line(times[inside], y)[0] for y in logs])
    shift = exponent.at(point.value + point.systematic)[0] - exponent.at(point.value)[0]
    return Measured.of(exponent.at(point_rows), systematic=abs(shift))
