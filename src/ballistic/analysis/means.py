"""Mean curves with errors, as input for estimators that resample replicas.

Error bars do not say how two times are correlated, so that has to be assumed. The curves then
become stand-in replicas, which have exactly their means and the assumed covariance.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import wraps
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from ballistic.analysis.fitting.resampling import MAX_BLOCKS, Array
from ballistic.analysis.text import with_plain_text
from ballistic.errors import InputError
from ballistic.model.choices import choose

Correlations = Literal["auto", "shared", "independent"]

#: The attribute that says what was assumed. Results from true replicas do not have it.
ASSUMED = "assumed_correlations"
ASSUMPTIONS = {
    "shared": "times share their particles, so two of them are correlated by the square root of "
    "the ratio of their concentrations",
    "independent": "times are independent",
}
CURVE_DIMS = ("species", "time")
VALUES = ("concentration", "concentration_error")
# The stand-ins' memory grows as the square of this.
MOST_VALUES = 4000
# Neighbouring times scatter by their whole variance if independent, and by under a tenth of it
# if they share their particles and lie four to an octave.
ROUGH = 0.3
ORDER = 4


def as_replicas(
    curves: xr.Dataset | pd.DataFrame, *, correlations: Correlations = "auto"
) -> xr.Dataset:
    """Return stand-in replicas for one point's mean curves. True replicas pass unchanged.

    Parameters
    ----------
    curves
        `concentration` and `concentration_error` on ([species,] time), or a table with those
        columns. Times at which a value is missing, and the time 0, are left out.
    correlations
        ``shared`` if a curve follows one set of particles, or ``independent`` if each time has
        its own. ``auto`` takes ``independent`` if the curves are as rough as their errors.
    """
    curves = as_dataset(curves)
    if "replica" in curves.dims:
        return curves
    correlations = choose("correlations", correlations, ("auto", *ASSUMPTIONS))
    curves = _checked(curves)
    mean, error = (curves[name].to_numpy() for name in VALUES)
    if correlations == "auto":
        rough = _roughness(np.log(curves["time"].to_numpy()), mean, error) > ROUGH
        correlations = "independent" if rough else "shared"
    noise = _unit_noise(mean.size).reshape(-1, *mean.shape)
    if correlations == "shared":
        _correlate(noise, mean)
    return xr.Dataset(
        {"concentration": (("replica", *CURVE_DIMS), mean + error * noise)},
        coords=curves.coords,
        attrs={ASSUMED: f"{ASSUMPTIONS[correlations]}; species are independent"},
    )


def as_dataset(data: xr.Dataset | pd.DataFrame) -> xr.Dataset:
    """Return a table with a row for each time, species and point as a Dataset."""
    if isinstance(data, xr.Dataset):
        return data
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"the data are a {type(data).__name__}; give a Dataset or a DataFrame")
    table = data.reset_index(drop=not any(data.index.names))
    for name in ("time", "concentration"):
        if name not in table:
            raise InputError(f"the table has no column {name!r}, only {list(table.columns)}")
    known = ("p0", "p1", "epsilon", "p_plus", "v_plus", "replica", *CURVE_DIMS)
    keys = [name for name in dict.fromkeys([*data.index.names, *known]) if name and name in table]
    if table.duplicated(keys).any():
        raise InputError(f"several rows have the same {keys}; select one curve, or add `species`")
    columns = [name for name in (*VALUES, "velocity") if name in table and name not in keys]
    dataset = table.set_index(keys)[columns].to_xarray()
    if "velocity" in columns:
        constant = [name for name in keys if name not in ("species", "epsilon", "v_plus")]
        dataset = dataset.assign_coords(velocity=dataset["velocity"].max(constant))
    return dataset.sortby("time")


def _checked(curves: xr.Dataset) -> xr.Dataset:
    """Return the two variables on (species, time), at the times that can be used."""
    if any(name not in curves for name in VALUES) or "time" not in curves.indexes:
        raise InputError(
            "the data need `concentration` against `time`, and either `concentration_error` or "
            "the dimension `replica`, which `simulate` gives with keep_replicas=True"
        )
    curves = curves[list(VALUES)]
    curves = curves.squeeze([d for d, size in curves.sizes.items() if size == 1 and d != "time"])
    if others := _point_dims(curves):
        raise InputError(f"the curves vary along {others}; select one point")
    if "species" not in curves.dims:
        curves = curves.expand_dims(species=[curves.coords.get("species", np.array("all")).item()])
        if "velocity" in curves.coords:
            curves = curves.assign_coords(velocity=("species", [curves["velocity"].item()]))
    try:
        curves = curves.astype(float).assign_coords(time=curves["time"].astype(float))
    except (TypeError, ValueError) as error:
        raise InputError(f"times, concentrations and errors must be numbers: {error}") from None
    curves = curves.compute().dropna("species", how="all").dropna("time").sortby("time")
    curves = curves.isel(time=curves["time"].to_numpy() != 0).transpose(*CURVE_DIMS)
    values = curves.to_dataarray().to_numpy()
    if not (values.size and np.isfinite(values).all() and (values >= 0).all()):
        raise InputError("concentrations and their errors must be finite, and not negative")
    if values[0].size > MOST_VALUES:
        raise InputError(
            f"the curves hold {values[0].size:,} values; keep {MOST_VALUES:,} at most, since four "
            "times for each doubling are enough"
        )
    return curves


def _roughness(log_times: Array, mean: Array, error: Array) -> float:
    """Return the variance of high differences of ln c, over what independent times would give."""
    squares = []
    for values, errors in zip(mean, error, strict=True):
        # The early half is so precise that its curvature would pass for noise.
        kept = np.flatnonzero((errors > 0) & (errors < values / 5))
        kept = kept[len(kept) // 2 :]
        x, weights = log_times[kept], np.eye(len(kept))
        for order in range(1, ORDER + 1):
            weights = np.diff(weights, axis=0) / (x[order:] - x[:-order] + 1e-12)[:, None]
        variance = weights**2 @ (errors[kept] / values[kept]) ** 2
        squares += np.minimum((weights @ np.log(values[kept])) ** 2 / variance, 4).tolist()
    return float(np.mean(squares)) if squares else 0.0


def _unit_noise(size: int) -> Array:
    """Return noise on (replica, value) whose means are 0, with errors 1 and no correlation."""
    count = max(size + 1, MAX_BLOCKS)
    # Any orthogonal columns would do. Gaussian ones resemble true replicas, as the fits expect.
    draws = np.random.default_rng(0).normal(size=(count, size))
    return np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(count * (count - 1))


def _correlate(noise: Array, mean: Array) -> None:
    """Make each time remember the one before, as it would if particles died independently."""
    low, high = (pick(mean[:, 1:], mean[:, :-1]) for pick in (np.minimum, np.maximum))
    ratios = np.divide(low, high, out=np.ones_like(low), where=high > 0)
    for step, ratio in enumerate(ratios.T, start=1):
        noise[..., step] = (
            np.sqrt(ratio) * noise[..., step - 1] + np.sqrt(1 - ratio) * noise[..., step]
        )


def _point_dims(curves: xr.Dataset) -> list[Hashable]:
    dims = curves["concentration"].dims if "concentration" in curves else ()
    return [dim for dim in dims if dim not in ("replica", *CURVE_DIMS)]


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
    labels = xr.DataArray(list(parts), dims=[dim], name=dim)
    joined = xr.concat(
        list(parts.values()), labels, "all", coords="minimal", compat="override", join="outer"
    )
    return joined.assign_attrs(assumptions(*parts.values()))


def at_each_point(estimator: Callable[..., xr.Dataset]) -> Callable[..., xr.Dataset]:
    """Let an estimator of one point's replicas take mean curves, tables and whole sweeps."""

    @wraps(estimator)
    def estimate(replicas: Any, *args: Any, **options: Any) -> xr.Dataset:
        if not isinstance(replicas, xr.Dataset | pd.DataFrame):
            return estimator(replicas, *args, **options)
        data = as_dataset(replicas)
        if not (dims := _point_dims(data)):
            data = as_replicas(data)
            found = estimator(data, *args, **options)
            return with_plain_text(found.assign_attrs(assumptions(data)))
        parts = {label: estimate(one, *args, **options) for label, one in points(data, dims[0])}
        joined = join_points(dims[0], parts).reindex({dims[0]: data[dims[0]].to_numpy()})
        return with_plain_text(joined)

    return estimate
