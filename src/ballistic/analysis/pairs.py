"""What the analyses of pairs share: the names of species, and ratios of counts with errors."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ballistic.analysis.fitting.resampling import Array, resample, row_error
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.status import TOO_FEW
from ballistic.sampling import MIN_REPLICAS, Model
from ballistic.sampling.pairs import velocity_bins

FEWEST_COUNTS = 100

#: Estimates, each with its quantity and what it is of, such as the two species.
Rows = list[tuple[str, Measured, dict[str, float | str]]]
#: Each is a value, or a value and its error.
Variables = Mapping[str, xr.DataArray | tuple[xr.DataArray, xr.DataArray]]


def species_names(model: Model) -> list[str]:
    """Name each of `velocity_bins`: as its species, or after the velocities that it spans."""
    if model.variant.table:
        return list(model.names)

    def name(low: float, high: float) -> str:
        if low == high:
            return model.mixture.species[model.mixture.velocities.index(low)]
        if math.isinf(high - low):
            return f"v>{low:g}" if low > 0 else f"v<{high:g}"
        return f"v={low:.12g}..{high:.12g}"

    return [name(*ends) for ends in velocity_bins(model.distribution, model.variant)]


def joined_bins(counts: xr.Dataset, dim: str, model: Model) -> xr.Dataset:
    """On a lattice, join the narrow bins along `dim` so that each ends at a whole number.

    Otherwise the few values that a time or a distance can take would make a comb of any density.
    """
    if model.spacing.law != "lattice":
        return counts
    ends = counts[dim].to_numpy()
    kept = np.flatnonzero((ends % 1 == 0) | (ends == ends[-1]))
    joined = counts.isel({dim: kept})
    for name, array in counts.data_vars.items():
        if dim in array.dims:
            sums = np.add.reduceat(array.to_numpy(), [0, *kept[:-1] + 1], array.get_axis_num(dim))
            joined[name] = (array.dims, sums)
    return joined


def count_rows(counts: xr.DataArray) -> xr.DataArray:
    """Return the jackknife's rows of the sum over replicas, without labels."""
    (rows,) = resample([counts.transpose("replica", ...).to_numpy()])
    dims = [dim for dim in counts.dims if dim != "replica"]
    return xr.DataArray(rows * counts.sizes["replica"], dims=("row", *dims))


def ratio(
    top: xr.DataArray, bottom: xr.DataArray, one_count: xr.DataArray | float = 1.0
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the ratio of two sets of `count_rows`, and its error; NaN where `bottom` is 0.

    Replicas that hold nothing show no scatter, so the error is at least that of `one_count`.
    """
    bottom = bottom.where(bottom.isel(row=0) > 0)
    rows = (top / bottom).transpose("row", ...)
    value = rows.isel(row=0)
    scatter = value.copy(data=row_error(rows.to_numpy()))
    return value, scatter.clip(min=one_count / bottom.isel(row=0))


def measured_ratio(top: Array, bottom: Array) -> Measured:
    """Return the ratio of the sums of two counts per replica, doubted if `bottom` is small."""
    if not bottom.any():
        return Measured.unknown(TOO_FEW)
    value, error = ratio(*(count_rows(xr.DataArray(one, dims="replica")) for one in (top, bottom)))
    few = bottom.sum() < FEWEST_COUNTS or np.count_nonzero(bottom) < MIN_REPLICAS
    return Measured(value.item(), error.item()).unless(few, TOO_FEW)


def labelled(variables: Variables, labels: Mapping[str, object]) -> xr.Dataset:
    """Return a Dataset in which a value with its error becomes <name> and <name>_error."""
    flat: dict[str, xr.DataArray] = {}
    for name, one in variables.items():
        flat |= {name: one[0], f"{name}_error": one[1]} if isinstance(one, tuple) else {name: one}
    return xr.Dataset(flat, coords=labels)
