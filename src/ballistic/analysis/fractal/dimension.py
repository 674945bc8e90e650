"""The fractal dimension of the surviving stationaries, in the limit of the critical point."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from ballistic.analysis.collapse.ansatz import CROSSOVER_RANGE, MIN_VALUES, Ansatz
from ballistic.analysis.collapse.fit import Parameter
from ballistic.analysis.collapse.inputs import require
from ballistic.analysis.collapse.table import Curves, tabulate
from ballistic.analysis.collapse.tails import CORRECTION_WIDTH, fit_distance_law, held_critical
from ballistic.analysis.collapse.windows import Finding, findings_dataset
from ballistic.analysis.fitting.status import OK
from ballistic.analysis.fractal.point_sets import ESTIMATORS, local_dimensions
from ballistic.analysis.fractal.survivors import Survivors, mean_finding
from ballistic.errors import InputError

# The fit runs up to this many crossover lengths.
REACH = 4.0
# A length is a steep power of the scaling field, which magnifies the field's corrections.
LENGTH_CORRECTION_WIDTH = 2.5
MAX_DIMENSION_ERROR = 0.1
MAX_EXPONENT_ERROR = 0.6
# The two estimators disagree if they differ by this many times the larger error.
DISAGREEMENT = 3.0
NEARER = "raise particles, and add values nearer the critical point with a longer t_max"
TOO_NOISY = f"too noisy; {NEARER}"
TOO_FEW = f"fewer than {MIN_VALUES} values have final, well-counted survivors; {NEARER}"


def fit_fractal(
    counts: xr.Dataset, vary: str = "p0", *, critical: float, critical_error: float
) -> xr.Dataset:
    """Extrapolate the dimension of the survivors to the critical point and to long lengths.

    Parameters
    ----------
    counts
        What the sampler ``survivors`` gives, joined along `vary`: `window` and `points` per
        replica, `boxes` and `gaps` on `length`, and `alive` on `velocity`. NaN pads the points
        that have fewer replicas or lengths. Lengths are in units of the initial mean gap.
    vary
        The name of the control parameter, whose values lie above the critical one.
    critical, critical_error
        A measured critical point and its one-sigma error, as from `fit_collapse`. NaN, for one
        that is unknown, gives only what needs no fit.

    Returns
    -------
    xarray.Dataset
        `value`, `error` and `status` on `quantity`: ``fractal_dimension``, the same by each
        estimator alone, ``crossover_length_exponent`` and ``density_exponent``. Then
        `point_value`, `point_error` and `point_status` on (`vary`, `point_quantity`), and
        `local_dimension` with its error on (`vary`, estimator, length).
    """
    points = _read(counts, vary)
    if critical <= 0 or critical_error < 0:
        raise InputError(
            f"the critical point is {critical} ± {critical_error}; give a positive one"
        )
    per_point = {point.control: _measure(point) for point in points}
    usable = [
        point
        for point in points
        if point.control > critical and per_point[point.control]["crossover_length"].status == OK
    ]
    if np.isnan(critical + critical_error):
        findings = _no_findings("the critical point is unknown")
    elif len(usable) < MIN_VALUES:
        findings = _no_findings(TOO_FEW)
    else:
        findings = _fit(usable, Finding(critical, max(critical_error, 1e-9)))
    dimension = findings["fractal_dimension"]
    for point in points:
        row = per_point[point.control]
        status = row["crossover_length"].status if dimension.status == OK else dimension.status
        row["plateau_decades"] = (
            mean_finding(point.plateau(dimension.value)) if status == OK else Finding.none(status)
        )
    return findings_dataset(findings).merge(_point_dataset(points, per_point, vary))


def _read(counts: xr.Dataset, vary: str) -> list[Survivors]:
    each = (vary, "replica")
    dims = {"window": each, "points": each, "alive": (*each, "velocity")}
    require(counts, dims | dict.fromkeys(ESTIMATORS, (*each, "length")))
    ordered = counts.sortby(vary)
    return [Survivors.read(ordered.isel({vary: k}), vary) for k in range(counts.sizes[vary])]


def _measure(point: Survivors) -> dict[str, Finding]:
    movers = point.movers_left()
    return {"movers_left": movers} | {
        name: mean_finding(measure()) if movers.status == OK else Finding.none(movers.status)
        for name, measure in (
            ("survivor_density", point.density),
            ("crossover_length", point.crossover),
        )
    }


def _no_findings(status: str) -> dict[str, Finding]:
    dimensions = ("fractal_dimension", *(f"fractal_dimension_{name}" for name in ESTIMATORS))
    names = (*dimensions, "crossover_length_exponent", "density_exponent")
    return dict.fromkeys(names, Finding.none(status))


def _fit(points: Sequence[Survivors], critical: Finding) -> dict[str, Finding]:
    crossovers = [point.crossover() for point in points]
    nu = -_exponent(crossovers, critical, LENGTH_CORRECTION_WIDTH)
    if np.isnan(nu.value):
        return _no_findings(nu.status)
    reach = [REACH * mean_finding(row).value for row in crossovers]
    boxes, gaps = (_dimension(points, name, reach, critical, nu) for name in ESTIMATORS)
    dimensions = {"": _combine(boxes, gaps), "_boxes": boxes, "_gaps": gaps}
    return {
        f"fractal_dimension{suffix}": one.unless(one.error > MAX_DIMENSION_ERROR, TOO_NOISY)
        for suffix, one in dimensions.items()
    } | {
        "crossover_length_exponent": nu,
        "density_exponent": _exponent(
            [point.density() for point in points], critical, CORRECTION_WIDTH
        ),
    }


def _exponent(rows: Sequence[Curves], critical: Finding, width: float) -> Finding:
    found = fit_distance_law(tabulate(rows), critical, TOO_FEW, width)
    return found.unless(found.error > MAX_EXPONENT_ERROR, TOO_NOISY)


def _dimension(
    points: Sequence[Survivors], name: str, reach: list[float], critical: Finding, nu: Finding
) -> Finding:
    table = tabulate([point.curves(name) for point in points])
    controls = np.array([point.control for point in points])
    rows = table.scale <= np.array(reach)[np.searchsorted(controls, table.control)]
    crossover = Parameter("crossover", nu.value, *CROSSOVER_RANGE, nu.value, nu.error)
    ansatz = Ansatz(held_critical(critical, controls), crossover, one_sided=True)
    settled = ansatz.settle(table, rows)
    if settled is None:
        return Finding.none(f"too few usable lengths; {NEARER}")
    return -settled.finding("slope", f"the counts do not scale within their errors; {NEARER}")


def _combine(first: Finding, second: Finding) -> Finding:
    """Average two estimates from the same survivors, whose errors are taken to move together."""
    values, errors = np.array([(first.value, first.error), (second.value, second.error)]).T
    value, error = (float(np.average(x, weights=errors**-2)) for x in (values, errors))
    doubts = (one.status for one in (first, second) if one.status != OK)
    return Finding(value, error, next(doubts, OK)).unless(
        np.ptp(values) > DISAGREEMENT * errors.max(), f"boxes and gaps disagree; {NEARER}"
    )


def _point_dataset(
    points: Sequence[Survivors], per_point: dict[float, dict[str, Finding]], vary: str
) -> xr.Dataset:
    names = {name: f"point_{name}" for name in ("quantity", "value", "error", "status")}
    parts = [
        findings_dataset(per_point[point.control])
        .rename(names)
        .merge(local_dimensions(point.counts))
        .expand_dims({vary: [point.control]})
        for point in points
    ]
    return xr.concat(parts, vary, join="outer")
