"""All that a `curves` study works out at one point."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ballistic import analysis, theory
from ballistic.analysis.curves import Resampled
from ballistic.analysis.decay.slopes import USABLE_RELATIVE_ERROR
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.status import UNCERTAIN
from ballistic.model import POISSON
from ballistic.sampling import Model
from ballistic.studies.assembly import beside_exact, point_curves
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
    data, mixture = Resampled.of(replicas), model.mixture
    symmetric = model.distribution.is_mirror_symmetric
    pooled = replace(data, may_have_twins=symmetric).pool(model.groups())
    curves = point_curves(replicas)
    curves.update(analysis.local_exponents(data, span=slope_span))
    times, dims = curves["time"].to_numpy(), ("species", "time")
    solved = model.is_plain and model.spacing == POISSON
    exact = theory.exact_curves(mixture, times) if solved else None
    unknown = np.full(curves["concentration"].shape, np.nan)
    curves["exact_concentration"] = (dims, unknown if exact is None else exact)
    if mean_field:
        curves["mean_field_concentration"] = (dims, theory.mean_field_curves(mixture, times))

    fits = analysis.asymptotic_exponents(pooled)
    found = dict(_limits(fits, data, pooled, model))
    estimates, final = Estimate.rows(found, parameters), found.get("c0_final")
    fits["winner"] = analysis.winner(pooled)
    fits["c0_final"], fits["c0_final_error"] = (final.value, final.error) if final else [np.nan] * 2
    if final and not model.is_plain:
        estimates += beside_exact(estimates[-1], theory.exact_final(model))
    if window:
        lines = analysis.window_exponents(pooled, window)
        for at, group in enumerate(pooled.species):
            line = Measured.read(lines, "alpha", at)
            estimates.append(Estimate.of(f"alpha_{group}_window", line, parameters))
        fits.update(lines.rename({name: f"window_fit_{name}" for name in lines.data_vars}))
    if exact is not None:
        estimates += Estimate.rows(_deviation(curves, exact), parameters)
    return PointAnalysis(curves, fits, estimates)


def _limits(
    fits: xr.Dataset, data: Resampled, pooled: Resampled, model: Model
) -> Iterator[tuple[str, Measured]]:
    """Yield each species' power law, its ratio to the stationary or slowest one, and c0(∞)."""
    for at, group in enumerate(pooled.species):
        yield f"alpha_{group}", Measured.read(fits, "alpha", at)
        amplitude = Measured.read(fits, "amplitude", at)
        vague = not amplitude.error <= LARGEST_RELATIVE_ERROR * amplitude.value
        yield f"amplitude_{group}", amplitude.unless(vague, UNCERTAIN)
    base = "stationary" if "stationary" in pooled.species else pooled.species[0]
    for group in (name for name in pooled.species if name != base):
        ratio = analysis.amplitude_ratio(pooled, group, base)
        yield f"ratio_{group}_to_{base}", Measured.read(ratio, "ratio")
    if 0 in model.distribution.velocities:
        stationary = model.mixture.species[model.mixture.velocities.index(0)]
        final = analysis.final_concentration(data, stationary)
        yield "c0_final", Measured.read(final, "final_concentration")


def _deviation(curves: xr.Dataset, exact: np.ndarray) -> dict[str, Measured]:
    """Return the largest miss, in sigmas, among the times with counts enough to be Gaussian."""
    value, error = (curves[name].to_numpy() for name in ("concentration", "concentration_error"))
    judged = (error > 0) & (error <= USABLE_RELATIVE_ERROR * np.maximum(exact, value))
    sigmas = np.abs(value - exact)[judged] / error[judged]
    return {"exact_max_deviation": Measured(sigmas.max(), 1.0)} if judged.any() else {}
