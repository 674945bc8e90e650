"""All that a `curves` study works out at one point with continuous velocities."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ballistic import analysis
from ballistic.analysis.continuous import speed_replicas, window_speed_exponent
from ballistic.analysis.fitting.result import Measured
from ballistic.studies.base import Estimate
from ballistic.studies.kinds.curves.decay import PointAnalysis


def analyse_continuous(
    counts: xr.Dataset,
    parameters: Mapping[str, Any],
    *,
    window: tuple[float, float] | None,
    slope_span: float,
) -> PointAnalysis:
    replicas = speed_replicas(counts)
    decay = replicas[["concentration"]]
    curves = analysis.speed_curves(replicas, span=slope_span)
    curves.update(analysis.local_exponents(decay, span=slope_span))
    curves.update({name: curves.attrs[name] for name in ("particles", "replicas")})
    fits = analysis.speed_exponents(replicas)
    found = {
        "alpha_total": Measured.read(fits, "alpha"),
        "beta_speed": Measured.read(fits, "beta"),
        "alpha_plus_beta": Measured.read(fits, "exponent_sum", status="sum_status"),
    }
    if window:
        line = analysis.window_exponents(decay, window)
        found["alpha_total_window"] = Measured.read(line, "alpha")
        found["beta_speed_window"] = window_speed_exponent(replicas, window)
    return PointAnalysis(curves, fits, Estimate.rows(found, parameters))
