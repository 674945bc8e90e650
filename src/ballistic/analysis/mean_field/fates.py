"""How each species ends, read from the integrated rate equations."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from ballistic.analysis.text import describe
from ballistic.theory.rate_equations import TOLERANCE

#: Called as ``solve(times, tolerance=...)``: `theory.mean_field_line` or `mean_field_isotropic`
#: with the model filled in.
Solver = Callable[..., xr.Dataset]

ABSENT, UNDECIDED = "absent", "undecided"
SATURATES, POWER_LAW, FASTER = "saturates", "power law", "faster than a power"

LOOSE_TOLERANCE = 100 * TOLERANCE
#: A local exponent, or a change in one, below this is the integrator's noise.
NOISE = 1e-9
#: A correction in 1/ln t shrinks by 1/2 between the checkpoints, and must not pass as settled.
SETTLING = 0.3


def mean_field_fates(solve: Solver, times: Sequence[float], t_asymptotic: float) -> xr.Dataset:
    """Integrate a model twice, at two tolerances, and classify its long-time behaviour.

    Parameters
    ----------
    solve
        For instance ``functools.partial(theory.mean_field_line, mixture)``.
    times
        Where the curves are wanted.
    t_asymptotic
        The behaviour is judged from the local exponents at its powers 1/2, 3/4 and 1.

    Returns
    -------
    xarray.Dataset
        `concentration`, its `_error`, `log_survival` and `local_exponent` on (species, time).
        On `species`: `fate`, `alpha` for a power law and `final` where it saturates, each with
        an `_error` that covers the integration and the last change with time.
    """
    checkpoints = t_asymptotic ** np.array([0.5, 0.75, 1])
    fine, loose = (
        solve([*times, *checkpoints], tolerance=tolerance)
        for tolerance in (TOLERANCE, LOOSE_TOLERANCE)
    )
    with np.errstate(invalid="ignore"):  # a species that has vanished has infinite logarithms
        error = abs(fine - loose)
    late, late_error = (data.isel(time=slice(-3, None)) for data in (fine, error))
    exponents, final = late["local_exponent"].to_numpy(), late["concentration"].to_numpy()
    fate = np.array(
        [_fate(row, checkpoints, fine.attrs.get("exponent_noise")) for row in exponents]
    )
    result = fine.assign(concentration_error=error["concentration"]).isel(time=slice(-3))
    result["fate"] = ("species", fate)
    for name, values, source, holds in (
        ("alpha", exponents, "local_exponent", fate == POWER_LAW),
        ("final", final, "concentration", fate == SATURATES),
    ):
        values = np.where(holds[:, None], values, np.nan)
        spread = np.abs(values[:, 2] - values[:, 1]) + late_error[source].to_numpy().max(axis=1)
        spread += TOLERANCE * values[:, 2]
        result[name] = ("species", np.where(holds, values[:, 2], np.nan))
        result[f"{name}_error"] = ("species", np.where(holds, spread, np.nan))
    return describe(result)


def _fate(exponents: np.ndarray, checkpoints: np.ndarray, own_noise: float | None) -> str:
    """A solver with `own_noise` stops early, and drops concentrations that are tiny."""
    first, middle, last = exponents
    if np.isnan(last):
        return ABSENT
    if np.isinf(last):
        return FASTER
    if own_noise:
        if abs(last) <= own_noise or abs(last) < SETTLING**2 * abs(middle) < SETTLING**4 * abs(
            first
        ):
            return SATURATES
        settled = abs(last - middle) <= SETTLING * abs(middle - first) + own_noise
        return POWER_LAW if settled and last > 0 else UNDECIDED
    if last <= min(middle, NOISE):
        return SATURATES
    rates = exponents / checkpoints
    if last > 100 and abs(rates[2] - rates[1]) < 0.1 * rates[2]:
        return FASTER
    if last > NOISE and abs(last - middle) <= SETTLING * abs(middle - first) + NOISE * last:
        return POWER_LAW
    return UNDECIDED
