"""The `impurity` study: one particle of velocity w in a balanced background of velocities ±1."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field, field_validator

from ballistic.model import MIN_TIME
from ballistic.sampling import Request
from ballistic.sampling.fast_impurity import MAX_W, MIN_W, fast_impurity_point
from ballistic.sampling.probes import MAX_PROBE_TIME, probe_point
from ballistic.studies.base import Estimate, Source, Study, StudyResult
from ballistic.studies.values import Number, NumberSweep, Particles, Sweep, sweep_values

if TYPE_CHECKING:
    import xarray as xr

    from ballistic.analysis.fitting.result import Measured

MAX_VELOCITIES = 200
MAX_WALKERS = 1e7

Curves = Mapping[float, "xr.Dataset"]
Laws = dict[str, "Measured"]


class ImpurityStudy(Study):
    """The survival of slow and fast impurities, and the laws that it obeys."""

    kind: Literal["impurity"] = "impurity"
    w: NumberSweep = Field(
        (0.0, 0.8, 1.000001, 1.00001, 1.0002, 1.0005, 1.001, 1.002, 1.005, 3.0),
        description="The impurity's velocity: 0 to 1 is slow, 1.000001 to 100 is fast. The "
        "exponents as w → 1 need five values below 1.01, with w − 1 spanning two decades.",
    )
    particles: Particles = Field(
        4e6,
        description="Impurities per velocity flown through a fully simulated background. They "
        "measure a slow impurity, and cross-check a fast one, down to S ≈ 1000/particles.",
    )
    t_max: Annotated[Number, Field(ge=MIN_TIME, le=MAX_PROBE_TIME)] = Field(
        4096, description="How long those are followed; above w = 3 it is cut by the factor w/3."
    )
    walkers: Annotated[Number, Field(ge=1, le=MAX_WALKERS)] = Field(
        8192,
        description="The ensemble that follows each fast impurity to S = 1e-40. Errors fall as its "
        "square root; the default gives the mean lifetime to 0.4% near w = 1.",
    )
    fit_window: tuple[Number, Number] = Field(
        (1.0002, 1.005),
        description="The range of w in which ln⟨t⟩ is fitted to ln β; by default the paper's.",
    )

    @field_validator("w")
    @classmethod
    def _check_velocities(cls, sweep: Sweep) -> Sweep:
        values = sweep_values(sweep)
        if len(values) > MAX_VELOCITIES:
            raise ValueError(f"there are {len(values)} values; keep a study to {MAX_VELOCITIES}")
        for w in values:
            if w < 0:
                raise ValueError(f"the background is symmetric, so write {-w:.12g} for {w:.12g}")
            if 1 < w < MIN_W or w > MAX_W:
                raise ValueError(f"{w:.12g} is not from 0 to 1, nor from {MIN_W} to {MAX_W:g}")
        return sweep

    @field_validator("fit_window")
    @classmethod
    def _check_window(cls, window: tuple[float, float]) -> tuple[float, float]:
        if not 1 <= window[0] < window[1]:
            raise ValueError("give a lower and then a higher velocity, both at least 1")
        return window

    def dataset_names(self) -> tuple[str, ...]:
        return ("survival",)

    def _velocities(self) -> list[float]:
        return sorted(sweep_values(self.w))

    def requests(self, seed: int) -> list[Request]:
        direct = [probe_point(w, self.t_max, seed) for w in self._velocities()]
        fast = [fast_impurity_point(w, seed) for w in self._velocities() if w > 1]
        return [
            *(Request.for_particles(point, self.particles) for point in direct),
            *(Request.for_particles(point, self.walkers) for point in fast),
        ]

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.analysis.impurity.survival import impurity_replicas

        direct: dict[float, xr.Dataset] = {}
        fast: dict[float, xr.Dataset] = {}
        requests = self.requests(seed)
        for request, counts in zip(requests, source.fetch(requests), strict=True):
            method = direct if request.point.observable == "probes" else fast
            method[dict(request.point.options)["w"]] = impurity_replicas(counts)
        estimates: list[Estimate] = []
        for w in direct:
            found = _fast_laws(w, direct[w], fast[w]) if w > 1 else _slow_laws(w, direct[w])
            estimates += _rows(found, {"w": w})
        if len(fast) > 1:
            estimates += _rows(_laws_across_velocities(fast, self.fit_window), {})
        return StudyResult(estimates, {"survival": _gather(direct, fast)})


def _exact(w: float, curves: xr.Dataset) -> xr.DataArray:
    from ballistic.theory import slow_impurity

    return curves["time"].copy(data=slow_impurity(w, curves["time"])).drop_attrs()


def _rows(found: Laws, parameters: dict[str, float]) -> list[Estimate]:
    return [Estimate(k, one.value, one.error, one.status, parameters) for k, one in found.items()]


def _slow_laws(w: float, direct: xr.Dataset) -> Laws:
    from ballistic.analysis.impurity.laws import compare_survival, slow_exponent

    compared = compare_survival(direct, _exact(w, direct))
    return {"alpha_impurity": slow_exponent(direct)} | {f"exact_{k}": compared[k] for k in compared}


def _fast_laws(w: float, direct: xr.Dataset, fast: xr.Dataset) -> Laws:
    from ballistic.analysis.impurity.laws import compare_survival, mean_of, tail_law

    means = {name: mean_of(fast[name]) for name in ("mean_lifetime", "right_mover_probability")}
    compared = compare_survival(direct, fast["survival"])
    return means | tail_law(fast, w) | {f"direct_{k}": compared[k] for k in compared}


def _laws_across_velocities(fast: Curves, window: tuple[float, float]) -> Laws:
    from ballistic.analysis.impurity import laws

    return {
        "collapse_spread": laws.collapse_spread(fast),
        "mean_lifetime_exponent": laws.lifetime_exponent(fast),
        "mean_lifetime_exponent_window": laws.lifetime_exponent_window(fast, *window),
        "right_mover_exponent": laws.right_mover_exponent(fast),
    }


def _gather(direct: Curves, fast: Curves) -> xr.Dataset:
    """Put all velocities on one (w, time) grid, with NaN where a method gives nothing."""
    import xarray as xr

    from ballistic.analysis.impurity.survival import impurity_means

    parts = []
    for w, replicas in direct.items():
        flown = impurity_means(replicas)
        best = impurity_means(fast[w]) if w > 1 else flown.assign(exact=_exact(w, flown))
        check = flown.rename({name: f"direct_{name}" for name in flown.data_vars})
        parts.append(xr.merge([best, check], join="outer").expand_dims(w=[w]))
    gathered = xr.concat(parts, "w", join="outer", data_vars="all", fill_value=math.nan)
    gathered["w"].attrs.update(long_name="velocity of the impurity", units="background speed")
    return gathered
