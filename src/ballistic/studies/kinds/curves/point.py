"""From the counts at one point of a `curves` study to its results. A worker runs this."""

import xarray as xr

from ballistic.analysis.cascade.curves import join_curves
from ballistic.analysis.curves import replica_curves
from ballistic.analysis.fitting.result import Measured
from ballistic.studies.assembly import PointResult
from ballistic.studies.base import Estimate
from ballistic.studies.grid import GridPoint
from ballistic.studies.kinds.curves.continuous import analyse_continuous
from ballistic.studies.kinds.curves.decay import analyse_point


def analyse_counts(
    point: GridPoint,
    counts: list[xr.Dataset],
    *,
    cascade_end: float | None,
    window: tuple[float, float] | None,
    slope_span: float,
    mean_field: bool,
) -> PointResult:
    """With `cascade_end`, the stream's counts are followed by those of two pools."""
    model, parameters = point.model, point.parameters
    assert model
    notes: dict[str, Measured] = {}
    if not model.has_species:
        found = analyse_continuous(counts[0], parameters, window=window, slope_span=slope_span)
    else:
        replicas = replica_curves(counts[0], model.mixture)
        if cascade_end:
            replicas, notes = join_curves(
                replicas, counts[1], counts[2], model.mixture, cascade_end
            )
        found = analyse_point(
            replicas, model, parameters, window=window, slope_span=slope_span, mean_field=mean_field
        )
    estimates = [*found.estimates, *Estimate.rows(notes, parameters)]
    return estimates, {"curves": found.curves, "fits": found.fits}
