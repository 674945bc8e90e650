"""Continuous velocities: the concentration and mean speed, their exponents, and the speeds' law."""

import numpy as np
import xarray as xr

from ballistic.analysis.curves import Resampled, mean_curves
from ballistic.analysis.decay.slopes import (
    USABLE_RELATIVE_ERROR,
    Octaves,
    log_slopes,
    octaves,
    window_line,
)
from ballistic.analysis.fitting import status
from ballistic.analysis.fitting.corrections import MIN_OCTAVES, Extrapolation
from ballistic.analysis.fitting.resampling import Array, resample, row_error
from ballistic.analysis.fitting.result import Measured, scalars, series
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.text import describe
from ballistic.errors import InputError
from ballistic.sampling.continuous import SPEED_UNIT
from ballistic.theory.continuous import EXPONENT_SUM

TOTAL = "total"
# The law's shape is forgotten only as the speeds fall, so corrections may last like t^(−β).
# Below this β, the fits are too sure of themselves: their sum falls short of 1.
SMALLEST_BETA = 1 / 8
MOST_SIGMAS_OFF = 3

HARDLY_SLOWS = Status(
    "the corrections die too slowly: the speeds hardly fall; quote a window's slope",
    Cause.SLOW_CORRECTION,
)
MISSES_SUM = Status(
    "the corrections die too slowly: α + β misses 1; raise t_max and particles",
    Cause.SLOW_CORRECTION,
)


def speed_replicas(counts: xr.Dataset) -> xr.Dataset:
    """Return what the estimators take, from the counts of the `continuous` observable.

    `concentration` is on (replica, species, time), with the one species "total". `flux` sums
    the speeds per unit length, and `concentration_by_speed` is on (replica, snapshot, speed).
    """
    particles = counts.attrs["particles_per_replica"]
    species = np.array([TOTAL], dtype=object)
    replicas = {
        "concentration": (counts["alive"] / particles).expand_dims(species=species, axis=1),
        "flux": counts["speed_sum"] * (SPEED_UNIT / particles),
        "concentration_by_speed": counts["by_speed"] / particles,
    }
    return describe(xr.Dataset(replicas, attrs={"particles_per_replica": particles}))


def _rows(replicas: xr.Dataset) -> tuple[Array, Array]:
    """Return the concentration and the mean speed on (row, time); with nobody left, that is NaN."""
    if "flux" not in replicas or "replica" not in replicas.dims:
        raise InputError(
            "the data need `flux` on (replica, time), which `simulate` gives with a velocity_law "
            "and keep_replicas=True"
        )
    concentration = Resampled.of(replicas)[TOTAL]
    (flux,) = resample([replicas["flux"].transpose("replica", "time")])
    return concentration, flux / np.where(concentration > 0, concentration, np.nan)


def speed_curves(replicas: xr.Dataset, *, span: float = 4.0) -> xr.Dataset:
    """Return the means over replicas, each with an `_error` of one sigma.

    Returns
    -------
    xarray.Dataset
        `concentration` on (species, time). `mean_speed` on time, and its `local_speed_exponent`
        between times a factor `span` apart. On (snapshot, speed), at times a factor of four apart:
        `scaled_distribution`, the probability density of |v| over the mean speed, and
        `scaled_speed`, against which to plot it. All but the first are NaN once counts run out.
    """
    concentration, speed = _rows(replicas)
    times = replicas["time"].to_numpy()
    speed[:, ~(row_error(concentration) <= USABLE_RELATIVE_ERROR * concentration[0])] = np.nan
    curves = mean_curves(replicas.drop_dims(["snapshot", "speed"]))
    curves.update(series("mean_speed", speed, time=times))
    curves.update(
        series("local_speed_exponent", log_slopes(times, np.log(speed), span), time=times)
    )
    at_snapshots = np.searchsorted(times, replicas["snapshot"].to_numpy())
    return describe(curves.assign(_scaled_distribution(replicas, speed[0, at_snapshots, None])))


def _scaled_distribution(replicas: xr.Dataset, mean_speed: Array) -> xr.Dataset:
    """A grid speed's count is the density weighted by a triangle that ends at its neighbours."""
    dims, grid = ("snapshot", "speed"), replicas["speed"].to_numpy()
    (rows,) = resample([replicas["concentration_by_speed"].transpose("replica", *dims)])
    lower, upper = np.append(grid[0], grid[:-1]), np.append(grid[1:], grid[-1])
    total = rows.sum(axis=-1, keepdims=True)
    density = rows / np.where(total > 0, total, np.nan) / ((upper - lower) / 2)
    law = series("scaled_distribution", density * mean_speed, **{d: replicas[d].data for d in dims})
    return law.assign(scaled_speed=(dims, (lower + grid + upper) / 3 / mean_speed))


def speed_exponents(replicas: xr.Dataset) -> xr.Dataset:
    """Estimate α in c ~ t^(−α) and β in mean speed ~ t^(−β), as t → ∞.

    The two curves are extrapolated together, with one correction exponent. Nothing ties α to β, so
    their sum, which must be 1, tests the extrapolation.

    Returns
    -------
    xarray.Dataset
        `alpha`, `beta` and `exponent_sum`, each with `_error` (one sigma, in all) and
        `_systematic_error`; the best fit's `p_value`, `window_start` and `window_end`. `status`
        doubts α and β if their sum misses 1. `sum_status` does not look at that.
    """
    concentration, speed = _rows(replicas)
    times = replicas["time"].to_numpy()
    whole = octaves(times, concentration)
    decay = whole.part(whole.first_decaying())
    if len(decay.edges) <= MIN_OCTAVES:
        unknown = Measured.unknown(status.TOO_SHORT if times[-1] in whole.edges else status.TOO_FEW)
        nothing = dict.fromkeys(("p_value", "window_start", "window_end"), np.nan)
        results = dict.fromkeys(("alpha", "beta", "exponent_sum"), unknown)
        return scalars({**results, "sum_status": unknown.status, **nothing})
    slowing = Octaves(decay.edges, np.log(speed[:, np.searchsorted(times, decay.edges)]))
    slopes = np.stack([decay.slopes, slowing.slopes], axis=1)

    def fit(*in_terms_of_limits: list[int]) -> Extrapolation:
        leading = np.array(in_terms_of_limits, float)[:, None].repeat(slopes.shape[-1], axis=1)
        return Extrapolation(decay.edges, slopes, leading)

    # One fit, with the limits (α, β) and then (α, α + β).
    apart, summed = fit([1, 0], [0, 1]), fit([1, 0], [-1, 1])
    beta, total = apart.limit(1), summed.limit(1)
    alpha = apart.judge(apart.limit(0)).unless(beta.value < SMALLEST_BETA, HARDLY_SLOWS)
    missed = abs(total.value - EXPONENT_SUM) > MOST_SIGMAS_OFF * total.error
    return scalars(
        {
            "alpha": alpha.unless(missed, MISSES_SUM),
            "beta": beta,
            "exponent_sum": total,
            "sum_status": alpha.status,
            "p_value": apart.p_value,
            "window_start": apart.window_start,
            "window_end": decay.edges[-1],
        }
    )


def window_speed_exponent(replicas: xr.Dataset, window: tuple[float, float]) -> Measured:
    """Return minus the slope of a straight line through ln mean speed against ln t."""
    line = window_line(replicas["time"].to_numpy(), _rows(replicas)[1], window)
    return Measured.unknown(line) if isinstance(line, str) else Measured.of(line[0])
