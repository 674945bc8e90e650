"""Mean curves with errors, as input for estimators that resample replicas.

Error bars do not say how two times are correlated, so that has to be assumed. The curves then
become stand-in replicas, which have exactly their means and the assumed covariance.
"""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from ballistic.analysis.fitting.resampling import MAX_BLOCKS, Array
from ballistic.analysis.shapes import (
    CURVE_DIMS,
    tidy_means,
    tidy_replicas,
)
from ballistic.analysis.tables import VALUES, Data, as_dataset
from ballistic.analysis.time_correlations import ASSUMPTIONS, recognise, root
from ballistic.errors import InputError
from ballistic.model.choices import choose

Correlations = Literal["auto", "shared", "independent", "either"]

#: The attribute that says what was assumed. Results from true replicas do not have it.
ASSUMED = "assumed_correlations"
#: The attribute that marks stand-ins whose errors a fit must widen; see `widened`.
UNDECIDED = "correlations_undecided"
#: The attribute of curves whose model is known to lack mirror symmetry.
LOPSIDED = "lopsided"
# The stand-ins' memory grows as the square of this.
MOST_VALUES = 4000


def as_replicas(curves: Data, *, correlations: Correlations = "auto") -> xr.Dataset:
    """Return stand-in replicas for one point's mean curves. True replicas pass unchanged.

    Parameters
    ----------
    curves
        `concentration` and `concentration_error` on ([species,] time), or a table with those
        columns. Times at which a value is missing, and the time 0, are left out.
    correlations
        ``shared`` if a curve follows one set of particles, or ``independent`` if each time has
        its own. With ``either``, fits get at least the larger of those two errors. ``auto`` goes
        by how rough the curves are, and takes ``either`` if that does not tell.
    """
    curves = as_dataset(curves)
    if "replica" in curves.dims:
        return curves
    chosen: str = choose("correlations", correlations, ("auto", *ASSUMPTIONS))
    attrs: dict[str, Any] = {LOPSIDED: 1} if curves.attrs.get(LOPSIDED) else {}
    curves = tidy_means(curves)
    mean, error = (curves[name].to_numpy() for name in VALUES)
    if mean.size > MOST_VALUES:
        raise InputError(
            f"the curves hold {mean.size:,} values; keep {MOST_VALUES:,} at most, since four "
            "times for each doubling are enough"
        )
    if chosen == "auto":
        chosen = recognise(curves["time"].to_numpy(), mean, error)
    attrs[ASSUMED] = f"{ASSUMPTIONS[chosen]}; species are independent"
    if chosen == "either":
        # The stand-ins keep the errors that were given, as `mean_curves` must find them again.
        chosen, attrs[UNDECIDED] = "independent", 1
    values = _stand_ins(mean, error, chosen)
    return xr.Dataset({"concentration": (("replica", *CURVE_DIMS), values)}, curves.coords, attrs)


def point_replicas(curves: Data) -> xr.Dataset:
    """Return one point's replicas, true or stand-ins, as every estimator expects them."""
    return tidy_replicas(as_replicas(curves))


def widened(replicas: xr.Dataset) -> xr.Dataset:
    """Return one point's replicas, which allow for either correlation if they are `UNDECIDED`."""
    if not replicas.attrs.get(UNDECIDED):
        return replicas
    dims = ("replica", *CURVE_DIMS)
    values = replicas["concentration"].transpose(*dims).to_numpy()
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    values = _stand_ins(values.mean(axis=0), error, "either")
    found = replicas.drop_dims("replica").assign(concentration=(dims, values))
    return found.assign_attrs({UNDECIDED: 0})


def _stand_ins(mean: Array, error: Array, assumption: str) -> Array:
    noise = _unit_noise(mean.size).reshape(-1, *mean.shape)
    for species, curve in enumerate(mean):
        noise[:, species] = noise[:, species] @ root(curve, assumption).T
    return mean + error * noise


def _unit_noise(size: int) -> Array:
    """Return noise on (replica, value) whose means are 0, with errors 1 and no correlation."""
    count = max(size + 1, MAX_BLOCKS)
    # Any orthogonal columns would do. Gaussian ones resemble true replicas, as the fits expect.
    draws = np.random.default_rng(0).normal(size=(count, size))
    return np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(count * (count - 1))


def assumptions(*inputs: Any) -> dict[str, str]:
    """Return the attributes that tell what was assumed for these datasets."""
    texts = (getattr(one, "attrs", {}).get(ASSUMED) for one in inputs)
    said = " | ".join(dict.fromkeys(filter(None, texts)))
    return {ASSUMED: said} if said else {}


def points(sweep: xr.Dataset, dim: Hashable) -> Iterator[tuple[Any, xr.Dataset]]:
    """Yield each label of a dimension that has curves, with those curves."""
    known = sweep["concentration"].notnull()
    if dim not in known.indexes or not known.indexes[dim].is_unique or not known.any():
        raise InputError(f"the data need curves along a dimension {dim!r} with distinct labels")
    for label in known[dim].to_numpy()[known.any(set(known.dims) - {dim}).to_numpy()]:
        yield label, sweep.sel({dim: label}, drop=True)


def join_points(dim: Hashable, parts: Mapping[Any, xr.Dataset]) -> xr.Dataset:
    """Join datasets along a new dimension, and keep what was assumed for each."""
    if any(dim in part.data_vars for part in parts.values()):
        raise InputError(f"the parameter {dim!r} has the name of a result; rename it")
    labels = xr.DataArray(list(parts), dims=[dim], name=dim)
    joined = xr.concat(
        list(parts.values()), labels, "all", coords="minimal", compat="override", join="outer"
    )
    return joined.assign_attrs(assumptions(*parts.values()))
