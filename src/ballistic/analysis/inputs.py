"""Checks on the datasets that users hand to the scaling estimators."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ballistic.analysis.fitting.resampling import MAX_BLOCKS
from ballistic.errors import InputError


def require(dataset: xr.Dataset, variables: Mapping[str, tuple[str, ...]]) -> None:
    """Refuse a dataset that lacks these variables on these dimensions, or has negative values."""
    for name, dims in variables.items():
        if name not in dataset or set(dataset[name].dims) != set(dims):
            found = f"is on {dataset[name].dims}" if name in dataset else "is missing"
            raise InputError(f"{name!r} {found}; give it on the dimensions {dims}")
        values = dataset[name].to_numpy()
        if (values < 0).any() or np.isinf(values).any():
            raise InputError(f"{name!r} has negative or infinite values; give counts or densities")
        for dim in set(dims) - {"replica"}:
            if dim not in dataset.coords or not dataset.indexes[dim].is_unique:
                raise InputError(f"the dimension {dim!r} needs labels; give each a distinct one")


def present_replicas(samples: NDArray, label: str) -> NDArray:
    """Drop the replicas that are NaN throughout, which pad points that have fewer than others."""
    kept = samples[~np.isnan(samples).all(axis=tuple(range(1, samples.ndim)))]
    if len(kept) < 2:
        raise InputError(f"an error bar needs at least 2 replicas, but {label} has {len(kept)}")
    return kept


def block_means(dataset: xr.Dataset) -> xr.Dataset:
    """Average consecutive replicas into at most `MAX_BLOCKS`, so that many points fit in memory."""
    count = dataset.sizes["replica"]
    blocks = min(count, MAX_BLOCKS)
    starts = np.arange(blocks) * count // blocks
    sizes = np.diff(starts, append=count)
    means = {}
    for name, array in dataset.transpose(..., "replica").data_vars.items():
        means[name] = (array.dims, np.add.reduceat(array.to_numpy(), starts, axis=-1) / sizes)
    coords = dataset.drop_dims("replica").coords
    blocked = xr.Dataset(means, coords=coords, attrs=dataset.attrs)
    return blocked.assign_coords(replica=np.arange(blocks)).transpose("replica", ...)
