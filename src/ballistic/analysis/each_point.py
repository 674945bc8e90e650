"""From whatever a user gives an estimator to one point's jackknife rows, and back."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import xarray as xr

from ballistic.analysis.curves import Resampled
from ballistic.analysis.means import assumptions, join_points, point_replicas, points, widened
from ballistic.analysis.shapes import point_dims, require_curves
from ballistic.analysis.tables import Data, as_dataset
from ballistic.analysis.text import with_plain_text


def at_each_point(estimator: Callable[..., xr.Dataset]) -> Callable[..., xr.Dataset]:
    """Let an estimator of one point's `Resampled` take replicas, means, tables and sweeps."""

    @wraps(estimator)
    def estimate(replicas: Any, *args: Any, **options: Any) -> xr.Dataset:
        if not isinstance(replicas, Data):
            return estimator(replicas, *args, **options)
        data = as_dataset(replicas)
        require_curves(data)
        if not (dims := point_dims(data)):
            data = point_replicas(data)
            found = estimator(Resampled.of_tidy(widened(data)), *args, **options)
            return with_plain_text(found.assign_attrs(assumptions(data)))
        parts = {label: estimate(one, *args, **options) for label, one in points(data, dims[0])}
        joined = join_points(dims[0], parts).reindex({dims[0]: data[dims[0]].to_numpy()})
        beside = {k: v.variable for k, v in data.coords.items() if v.dims == (dims[0],)}
        return with_plain_text(joined.assign_coords(beside))

    return estimate
