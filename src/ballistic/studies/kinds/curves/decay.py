"""All that a `curves` study works out at one point."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ballistic import theory
from ballistic.analysis.curves import Resampled, point_curves
from ballistic.analysis.decay.exponents import Decays
from ballistic.analysis.decay.fates import final_level
from ballistic.analysis.decay.slopes import USABLE_RELATIVE_ERROR, local_slopes, window_fits
from ballistic.analysis.decay.winner import UNDECIDED, winner
from ballistic.analysis.fitting.resampling import row_error
from ballistic.analysis.fitting.result import Measured, columns
from ballistic.analysis.fitting.status import UNCERTAIN
from ballistic.analysis.tables import VALUES
from ballistic.sampling import Model
from ballistic.studies.assembly import beside_exact
from ballistic.studies.base import Estimate

# It is ln A that has a Gaussian error σ. Up to this σ, the interval A·(1 ± 2σ) stays positive, and
# covers at least Φ(2·ln 2) = 92%.
LARGEST_RELATIVE_ERROR = 0.5


@dataclass(frozen=True, slots=True)
class PointAnalysis:
    curves: xr.Dataset
    #: The estimators' full results, on the pooled species.
    fits: xr.Dataset
    estimates: list[Estimate]


def analyse_point(
    replicas: xr.Dataset,
    model: Model,
    parameters: Mapping[str, float],
    *,
    window: tuple[float, float] | None,
    slope_span: float,
    mean_field: bool,
) -> PointAnalysis:
    data = Resampled.of_tidy(replicas)
    symmetric = model.mirror is not None
    pooled = replace(data, may_have_twins=symmetric).pool(model.groups())
    exact = theory.solved_curves(model, data.times)
    slopes = local_slopes(data, slope_span)
    more = {"local_exponent": slopes[0], "local_exponent_error": row_error(slopes)}
    more["exact_concentration"] = np.full_like(slopes[0], np.nan) if exact is None else exact
    if mean_field:
        more["mean_field_concentration"] = theory.mean_field_of(
            model, data.times
        ).concentration.values
    curves = point_curves(replicas, **more)

    decays = Decays(pooled)
    found = dict(_limits(decays, data, model))
    estimates, final = Estimate.rows(found, parameters), found.get("c0_final")
    if final and not model.is_plain:
        estimates += beside_exact(estimates[-1], theory.exact_final(model))
    lines = window_fits(pooled, window) if window else {}
    for group, line in lines.items():
        alpha = Measured.among(line, "alpha")
        estimates.append(Estimate.of(f"alpha_{group}_window", alpha, parameters))
    if exact is not None:
        estimates += Estimate.rows(_deviation(curves, exact), parameters)

    if (best := winner(pooled)) == UNDECIDED and model.teams() != model.groups():
        best = winner(data.pool(model.teams()))
    whole = {"winner": best, "c0_final": final.value if final else np.nan}
    whole["c0_final_error"] = final.error if final else np.nan
    fits = {
        **columns("species", decays.laws),
        **{name: ((), np.array(value)) for name, value in whole.items()},
        **{f"window_fit_{name}": column for name, column in columns("species", lines).items()},
    }
    return PointAnalysis(curves, xr.Dataset(fits, {"species": np.array(pooled.species)}), estimates)


def _limits(decays: Decays, data: Resampled, model: Model) -> Iterator[tuple[str, Measured]]:
    """Yield each species' power law, its ratio to the stationary or slowest one, and c0(∞)."""
    for group, law in decays.laws.items():
        yield f"alpha_{group}", Measured.among(law, "alpha")
        amplitude = Measured.among(law, "amplitude")
        vague = not amplitude.error <= LARGEST_RELATIVE_ERROR * amplitude.value
        yield f"amplitude_{group}", amplitude.unless(vague, UNCERTAIN)
    base = "stationary" if "stationary" in decays.laws else next(iter(decays.laws))
    for group in (name for name in decays.laws if name != base):
        yield f"ratio_{group}_to_{base}", Measured.among(decays.ratio(group, base), "ratio")
    velocities = dict(zip(model.mixture.species, model.mixture.velocities, strict=True))
    resting = [name for group in model.groups().values() for name in group if velocities[name] == 0]
    if resting:
        at_rest = np.sum([data[name] for name in resting], axis=0)
        final = final_level(data.times, at_rest, data.rows.sum(axis=1) - at_rest)
        yield "c0_final", Measured.among({"final": final}, "final")


def _deviation(curves: xr.Dataset, exact: np.ndarray) -> dict[str, Measured]:
    """Return the largest miss, in sigmas, among the times with counts enough to be Gaussian."""
    value, error = (curves.variables[name].values for name in VALUES)
    judged = (error > 0) & (error <= USABLE_RELATIVE_ERROR * np.maximum(exact, value))
    sigmas = np.abs(value - exact)[judged] / error[judged]
    return {"exact_max_deviation": Measured(sigmas.max(), 1.0)} if judged.any() else {}
