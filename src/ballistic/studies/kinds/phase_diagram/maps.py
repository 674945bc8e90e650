"""The datasets of the composition triangle."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
import xarray as xr

from ballistic import theory
from ballistic.analysis.curves import point_curves, replica_curves
from ballistic.analysis.tables import VALUES
from ballistic.analysis.text import describe
from ballistic.analysis.tricritical.phases import leader
from ballistic.sampling import Model
from ballistic.studies.assembly import on_grid

BOUNDARY_POINTS = 401
DESCRIPTIONS = {
    "phase": ("most abundant species, or tied within three sigmas", "1"),
    "mean_field_phase": ("species that survives in mean field, or boundary", "1"),
    "p_plus_low": ("below this, left-movers survive", "1"),
    "p_plus_high": ("above this, right-movers survive", "1"),
    "heuristic": ("the paper's heuristic for the tricritical point", "1"),
}


def simulated_map(
    v_plus: float,
    model: Callable[[float, float], Model],
    compositions: Sequence[tuple[float, float]],
    counts: Iterable[xr.Dataset],
) -> xr.Dataset:
    """Return the final concentrations and the leading species at each composition."""
    finals = []
    # `counts` may go on to other maps.
    for (p0, p_plus), sample in zip(compositions, counts, strict=False):
        finals.append(_final(replica_curves(sample, model(p0, p_plus).mixture)))
    rest, plus = np.transpose(compositions)
    joined = on_grid({"composition": range(len(finals))}, finals).drop_vars("composition")
    joined["time"] = finals[-1]["time"]
    joined["mean_field_phase"] = ("composition", theory.mean_field_phase(rest, plus, v_plus))
    joined = joined.assign_coords(p0=("composition", rest), p_plus=("composition", plus))
    return describe(joined, DESCRIPTIONS)


def _final(replicas: xr.Dataset) -> xr.Dataset:
    replicas = replicas.isel(time=slice(-1, None))
    curves = point_curves(replicas).variables
    last = replicas.variables["concentration"].values[..., 0].T
    # In this map each direction is a phase of its own, so mirror images tie.
    phase = leader(dict(zip(curves["species"].values, last, strict=True)), velocities=())
    final = {name: curves[name].to_base_variable().isel(time=0) for name in (*VALUES, "time")}
    return xr.Dataset({**final, "phase": phase}, {"species": curves["species"]})


def mean_field_map(v_plus: float) -> xr.Dataset:
    """Return the range of `p_plus` in which stationaries survive in mean field, at each `p0`."""
    p0 = np.linspace(0, 1, BOUNDARY_POINTS)
    low, high = theory.mean_field_boundaries(p0, v_plus)
    borders = xr.Dataset({"p_plus_low": ("p0", low), "p_plus_high": ("p0", high)}, {"p0": p0})
    return describe(borders, DESCRIPTIONS)


def tricritical_entry(v_plus: float, found: xr.Dataset) -> xr.Dataset:
    """Return a search's result beside the heuristic, in a shape that every `v_plus` shares."""
    entry = found.rename_dims(time="octave").reset_index("time").reset_coords("time")
    entry["heuristic"] = ("parameter", np.array(theory.heuristic_tricritical(v_plus)))
    return describe(entry.drop_attrs(deep=False), DESCRIPTIONS)
