"""The mean over replicas of whatever a user's observable has returned, and its error."""

import numpy as np
import xarray as xr

from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.status import OK, Cause, Status
from ballistic.sampling import MIN_REPLICAS

INFINITE = Status("not finite: a replica gave infinity", Cause.OTHER)
ALIKE = Status(
    "too few replicas differ for an error bar: raise particles, unless this is a constant",
    Cause.TOO_FEW,
)


def observed_means(values: xr.Dataset) -> xr.Dataset:
    """Return each variable's mean, `<key>_error`, and as `<key>_replicas` how many were not NaN."""
    means = xr.Dataset(coords=values.drop_vars("replica").coords)
    for key, array in values.data_vars.items():
        found = _mean(array.to_numpy())
        for suffix, one in zip(("", "_error", "_replicas"), found, strict=True):
            means[f"{key}{suffix}"] = array.dims[1:], one
    return means.assign(replicas=values.sizes["replica"])


def observed_numbers(values: xr.Dataset) -> dict[str, Measured]:
    """Return the means of the variables that are single numbers."""
    found = {}
    for key, array in values.data_vars.items():
        if array.ndim == 1:
            mean, error, _ = _mean(replicas := array.to_numpy())
            found[str(key)] = Measured(float(mean), float(error), status=_status(replicas))
    return found


def _mean(values: Array) -> tuple[Array, Array, Array]:
    """For a mean, the jackknife that leaves out one replica is the standard error."""
    known = ~np.isnan(values)
    count = known.sum(axis=0)
    with np.errstate(all="ignore"):
        mean = np.where(known, values, 0).sum(axis=0) / count
        squares = np.where(known, (values - mean) ** 2, 0).sum(axis=0)
        return mean, np.sqrt(squares / (count * (count - 1))), count


def _status(values: Array) -> Status:
    if np.isinf(values).any():
        return INFINITE
    if missing := int(np.isnan(values).sum()):
        left_out = f"{missing:,} of {len(values):,} replicas gave NaN and are left out"
        return Status(f"some replicas have no value: {left_out}", Cause.TOO_FEW)
    unusual = len(values) - np.unique(values, return_counts=True)[1].max()
    return ALIKE if unusual < min(MIN_REPLICAS, len(values) / 2) else OK
