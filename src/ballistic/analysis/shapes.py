"""One point's curves, from however a user has laid them out to what the estimators expect."""

import warnings
from collections.abc import Hashable

import numpy as np
import xarray as xr

from ballistic.analysis.copies import independent
from ballistic.analysis.tables import VALUES
from ballistic.errors import InputError

CURVE_DIMS = ("species", "time")


def point_dims(curves: xr.Dataset) -> list[Hashable]:
    """Return the dimensions along which a sweep's points lie."""
    dims = curves["concentration"].dims if "concentration" in curves else ()
    return [dim for dim in dims if dim not in ("replica", *CURVE_DIMS)]


def require_curves(curves: xr.Dataset) -> None:
    """Refuse data that are no curves, or that give no way to an error."""
    if "concentration" not in curves or "time" not in curves["concentration"].indexes:
        raise InputError(
            "the data need `concentration` on a dimension `time` with labels, but have "
            f"{list(curves.variables)} on {list(curves.dims)}; rename or assign them"
        )
    if "replica" not in curves["concentration"].dims and "concentration_error" not in curves:
        others = point_dims(curves)
        raise InputError(
            "the data need either `concentration_error` or the dimension `replica`, which "
            "`simulate` gives with keep_replicas=True"
            + f"; if one of {others} counts independent repeats, rename it"
            * bool(others)
        )


def tidy_means(curves: xr.Dataset) -> xr.Dataset:
    """Return the `VALUES` on (species, time), at the times for which all species have them."""
    require_curves(curves)
    curves = _one_point(curves[list(VALUES)])
    try:
        (curves,) = xr.broadcast(curves.astype(float).compute())
    except (TypeError, ValueError) as error:
        raise InputError(f"concentrations and errors must be numbers: {error}") from None
    curves = curves.dropna("species", how="all").dropna("time").transpose(*CURVE_DIMS)
    values = curves.to_dataarray().to_numpy()
    if not values.size:
        raise InputError(
            "at no positive time do all species have a concentration and its error; "
            "give one species at a time"
        )
    if not (np.isfinite(values).all() and (values >= 0).all()):
        raise InputError("concentrations and their errors must be finite, and not negative")
    return curves


def tidy_replicas(replicas: xr.Dataset) -> xr.Dataset:
    """Return `concentration` on (replica, species, time), without padding or copies."""
    require_curves(replicas)
    replicas = _one_point(replicas)
    if replicas["concentration"].dtype.kind not in "biuf":
        raise InputError(f"concentrations must be numbers, not {replicas['concentration'].dtype}")
    values = replicas["concentration"].transpose("replica", *CURVE_DIMS).to_numpy()
    known = ~np.isnan(values)
    if not known.any():
        raise InputError("the data have no concentrations at a positive time; give some")
    kept = {
        "replica": independent(values),
        "species": known.any(axis=(0, 2)),
        "time": known.any(axis=(0, 1)),
    }
    if not all(mask.all() for mask in kept.values()):
        replicas, known = replicas.isel(kept), known[np.ix_(*kept.values())]
    if not known.all():
        # To average the rest would be wrong if the missing ones are those that died out.
        first = replicas["time"].to_numpy()[~known.all(axis=(0, 1))][0]
        raise InputError(
            f"concentrations must be finite, but some replicas lack the time {first:g}; "
            "use fillna(0) if they had died out, or dropna('time') for the times that all share"
        )
    if len(values) > 1 and (values == values[0]).all() and np.ptp(values, axis=-1).any():
        warnings.warn(
            "the data have no noise, so errors leave it out and may be 0; give replicas with "
            "different seeds, or errors above 0",
            stacklevel=2,
        )
    return replicas


def _one_point(curves: xr.Dataset) -> xr.Dataset:
    """Return curves on distinct species and on positive times that increase."""
    if single := [dim for dim in point_dims(curves) if curves.sizes[dim] == 1]:
        curves = curves.squeeze(single)
    if others := point_dims(curves):
        raise InputError(f"the curves vary along {others}; select one point")
    if "species" not in curves.dims:
        curves = curves.expand_dims(species=[curves.coords.get("species", np.array("all")).item()])
        if "velocity" in curves.coords:
            curves = curves.assign_coords(velocity=("species", [curves["velocity"].item()]))
    times = curves["time"].to_numpy()
    if times.dtype.kind in "mM":
        raise InputError("the times are dates or durations; give numbers, from the run's start")
    if times.dtype != float:
        try:
            curves = curves.assign_coords(time=curves["time"].astype(float))
        except (TypeError, ValueError) as error:
            raise InputError(f"times must be numbers: {error}") from None
        times = curves["time"].to_numpy()
    if len(wrong := times[~np.isfinite(times) | (times < 0)]):
        raise InputError(f"times must be finite and positive, but one is {wrong[0]:g}")
    for dim, labels in curves.indexes.items():
        if dim in CURVE_DIMS and not labels.is_unique:
            twice = labels[labels.duplicated()].tolist()[0]
            raise InputError(f"the {dim} {twice!r} is there twice; give each a distinct label")
    if (np.diff(times, prepend=0) > 0).all():
        return curves
    return curves.isel(time=np.argsort(times)[int(0 in times) :])
