"""The scaling collapse c(t, Δ) = t^(−α)·F(t·Δ^ν), fitted without knowing Δ = 0, α or ν."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ballistic.analysis.collapse.ansatz import CROSSOVER_RANGE, MIN_VALUES, Ansatz
from ballistic.analysis.collapse.family import Family
from ballistic.analysis.collapse.fit import Parameter
from ballistic.analysis.collapse.table import Curves, Table, tabulate
from ballistic.analysis.collapse.tails import FARTHER, Tail, fit_distance_law, fit_tail
from ballistic.analysis.collapse.windows import (
    OK,
    Finding,
    Settled,
    findings_dataset,
)
from ballistic.errors import InputError

SIDES = {"below": -1, "above": 1}
# Distances from the critical curve, in ln(slowest / fastest). The first marks the crossover time.
# The fitted core ends at one of the others: polynomials describe the tails beyond it poorly.
CROSSOVER_DEPARTURE = 1.5
CORE_DEPARTURES = (3.0, 1.5)
# Some curve on each side must get at least this far.
MIN_DEPARTURE = 1.0
# A core that fits from this octave after t_min is not narrowed.
EARLY_WINDOW = 2
# Stationaries count as saturated once the movers left are fewer than this share of them.
SATURATED_SHARE = 0.05
MAX_RELATIVE_ERROR = 0.25
MAX_TAIL_ERROR = 0.25


def fit_collapse(replicas: xr.Dataset, vary: str = "p0", *, t_min: float = 8.0) -> xr.Dataset:
    """Collapse curves from both sides of a transition, fitting the critical point, α and ν.

    Parameters
    ----------
    replicas
        `concentration` on (`vary`, replica, species, time), with a `velocity` for each species.
        Replicas, and the values of `vary`, must be statistically independent. A replica that is
        NaN throughout is ignored. Time is in units of the mean gap over the fastest speed.
    vary
        The name of the control parameter, a fraction that is positive at the transition.
    t_min
        The earliest time that may be fitted. The window opens later if the fit calls for it.

    Returns
    -------
    xarray.Dataset
        `value`, `error` and `status` on `quantity`: ``<vary>_critical``, ``alpha``,
        ``crossover_exponent``, ``collapse_quality``, and for each group and side
        ``tail_<group>_<side>`` and ``delta_exponent_<group>_<side>``. With stationaries, also
        ``c0_final_exponent`` and the variable `c0_final`. The collapsed curves are
        `scaled_concentration` and its error against `scaling_variable`.
    """
    if not 0 < t_min < np.inf:
        raise InputError(f"t_min is {t_min!r}; give a positive time")
    whole = Family.read(replicas, vary)
    family = whole.from_time(t_min)
    core = _fit_core(family, vary)
    findings = {
        f"{vary}_critical": core.critical,
        "alpha": core.alpha,
        "crossover_exponent": core.nu,
        "collapse_quality": core.quality,
    }
    for name, side in SIDES.items():
        for index, group in enumerate(family.groups):
            tail = _fit_tail(family, core, index, side)
            findings[f"tail_{group}_{name}"] = _checked(_difference(core.alpha, tail.decay))
            findings[f"delta_exponent_{group}_{name}"] = _checked(tail.distance)
    curves = _scaled_curves(whole, core, vary)
    if family.groups[0] == "stationary":
        finals = _final_concentrations(whole)
        findings |= _saturation_laws(finals, core)
        curves = curves.merge(_final_dataset(whole, finals, vary))
    return findings_dataset(findings).merge(curves, combine_attrs="no_conflicts")


@dataclass(frozen=True, slots=True)
class _Core:
    """The outcome of the fit near the critical point. It has no table if there was no fit."""

    critical: Finding
    alpha: Finding
    nu: Finding
    quality: Finding
    table: Table | None = None
    start: float = np.nan


def _failed(status: str) -> _Core:
    nothing = Finding.none(status)
    return _Core(nothing, nothing, nothing, nothing)


def _fit_core(family: Family, vary: str) -> _Core:
    too_few = "too few usable times; raise t_max and particles"
    if len(family.controls) < MIN_VALUES:
        return _failed(f"too few curves; give at least {MIN_VALUES} values of {vary}")
    if len(family.times) <= MIN_VALUES:
        return _failed(too_few)
    guess = family.first_guess()
    if guess is None or guess[0] <= 0:
        return _failed(
            f"no transition seen in range; give values of {vary} on both sides of it, "
            "or raise particles"
        )
    table = tabulate(family.curves())
    settled = _settle_core(family, table, *guess)
    if settled is None:
        return _failed(too_few)
    return _judge_core(family, table, settled, vary)


def _judge_core(family: Family, table: Table, settled: Settled, vary: str) -> _Core:
    fit = settled.fit
    misfit = f"the curves do not collapse within their errors; narrow {vary} and raise t_max"
    # Short of the crossover only the slope of F is seen, and corrections can mimic any ν.
    uncrossed = "crossover" in fit.at_bound or any(
        np.isinf(family.crossing(fit["critical"], fit["crossover"], side, MIN_DEPARTURE))
        for side in SIDES.values()
    )
    critical, slope, nu = (
        settled.finding(name, misfit)
        .unless("critical" in fit.at_bound, f"the transition is at the edge of {vary}; widen it")
        .unless(uncrossed, f"no crossover is seen on one side; {FARTHER}")
        for name in ("critical", "slope", "crossover")
    )
    sizes = (np.ptp(family.controls), abs(slope.value), nu.value)
    critical, alpha, nu = (
        one.unless(one.error > MAX_RELATIVE_ERROR * size, "too noisy; raise particles and t_max")
        for one, size in zip((critical, -slope, nu), sizes, strict=True)
    )
    quality = settled.quality().unless(not settled.acceptable, misfit)
    return _Core(critical, alpha, nu, quality, table, settled.start)


def _settle_core(family: Family, table: Table, critical: float, nu: float) -> Settled | None:
    """Fit the wide core, or the narrow one if only that fits from an early time."""
    widest = _core_rows(family, table, critical, nu, CORE_DEPARTURES[0])
    rough = _ansatz(family, critical, nu).fit(table, widest)
    if rough is None:
        return None
    critical, nu = rough["critical"], rough["crossover"]
    ansatz, tried = _ansatz(family, critical, nu), []
    for departure in CORE_DEPARTURES:
        if settled := ansatz.settle(table, _core_rows(family, table, critical, nu, departure)):
            if settled.acceptable and settled.start <= family.times[EARLY_WINDOW]:
                return settled
            tried.append(settled)
    return min(tried, key=lambda one: one.start if one.acceptable else np.inf, default=None)


def _ansatz(family: Family, critical: float, nu: float) -> Ansatz:
    return Ansatz(
        Parameter("critical", critical, family.controls[0], family.controls[-1]),
        Parameter("crossover", nu, *CROSSOVER_RANGE),
    )


def _core_rows(
    family: Family, table: Table, critical: float, nu: float, departure: float
) -> NDArray:
    x = (table.control - critical) * table.scale ** (1 / nu)
    below, above = (family.crossing(critical, nu, side, departure) for side in (-1, 1))
    return (-below < x) & (x < above)


def _fit_tail(family: Family, core: _Core, group: int, side: int) -> Tail:
    table, critical, nu = core.table, core.critical.value, core.nu.value
    if table is None or core.nu.status != OK:
        return Tail(*[Finding.none(core.nu.status)] * 2)
    crossover = family.crossing(critical, nu, side, CROSSOVER_DEPARTURE)
    age = table.scale * (np.abs(table.control - critical) / crossover) ** nu
    rows = (table.group == group) & ((table.control - critical) * side > 0)
    return fit_tail(table, rows & (table.scale >= core.start), age, core.critical)


def _difference(first: Finding, second: Finding) -> Finding:
    error = float(np.hypot(first.error, second.error))
    status = first.status if second.status == OK else second.status
    return Finding(first.value - second.value, error, status)


def _checked(exponent: Finding) -> Finding:
    return exponent.unless(
        exponent.error > MAX_TAIL_ERROR, f"too noisy; raise particles, {FARTHER}"
    )


def _final_concentrations(family: Family) -> list[Curves]:
    """Return c0(∞) per replica for the curves that have saturated.

    Once movers are rare, each one left meets a stationary rather than another mover.
    """
    finals = []
    for control, samples in zip(family.controls, family.samples, strict=True):
        stationary, movers = samples[:, 0, -1], samples[:, 1:, -1] @ family.members[1:]
        if movers.mean() < SATURATED_SHARE * stationary.mean():
            finals.append(Curves(control, np.ones(1), (stationary - movers)[:, None, None]))
    return finals


def _saturation_laws(finals: list[Curves], core: _Core) -> dict[str, Finding]:
    """Return the exponent β of c0(∞), and the tail β/ν that it gives the scaling function."""
    above = [curves for curves in finals if curves.control > core.critical.value]
    too_few = f"fewer than four curves have saturated; {FARTHER}"
    if core.nu.status != OK:
        beta = Finding.none(core.nu.status)
    elif not above:
        beta = Finding.none(too_few)
    else:
        beta = _checked(fit_distance_law(tabulate(above), core.critical, too_few))
    tail = beta.value / core.nu.value
    error = float(np.hypot(beta.error, tail * core.nu.error) / core.nu.value)
    return {
        "tail_stationary_above": Finding(tail, error, beta.status),
        "delta_exponent_stationary_above": beta,
        "c0_final_exponent": beta,
    }


def _final_dataset(family: Family, finals: list[Curves], vary: str) -> xr.Dataset:
    value, error = np.full((2, len(family.controls)), np.nan)
    for curves in finals:
        here = family.controls == curves.control
        value[here] = curves.samples.mean()
        error[here] = curves.samples.std(ddof=1) / np.sqrt(len(curves.samples))
    described = {"long_name": "final concentration of stationaries; NaN until they saturate"}
    return xr.Dataset({"c0_final": (vary, value, described), "c0_final_error": (vary, error)})


def _scaled_curves(family: Family, core: _Core, vary: str) -> xr.Dataset:
    delta = family.controls[:, None] - core.critical.value
    xi = np.sign(delta) * np.abs(delta) ** core.nu.value * family.times
    factor, dims = family.times**core.alpha.value, (vary, "group", "time")
    return xr.Dataset(
        {
            "scaling_variable": ((vary, "time"), xi, {"long_name": "t·|Δ|^ν with the sign of Δ"}),
            "scaled_concentration": (dims, family.mean * factor, {"long_name": "c·t^α"}),
            "scaled_concentration_error": (dims, family.error * factor),
            "concentration": (dims, family.mean, {"long_name": "mean over the group's species"}),
            "concentration_error": (dims, family.error),
        },
        coords={
            vary: family.controls,
            "group": np.array(family.groups, dtype=object),
            "time": family.times,
        },
        attrs={"vary": vary} | ({} if core.table is None else {"fit_from": float(core.start)}),
    )
