"""A dataset whose attributes may be dicts and lists, for which netCDF has no type.

Sampled and stored replicas share this class, since `xarray.testing` compares types too.
"""

import json
from collections.abc import Callable
from functools import wraps
from typing import Any, Self

import xarray as xr

RECORDS = ("point", "batches")
_OPERATORS = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor")
# From these, xarray returns its own class with our attributes.
_LOSE_THE_CLASS = (
    *("astype", "clip", "combine_first", "fillna", "isin", "isnull", "notnull", "where"),
    *(f"__{side}{name}__" for name in _OPERATORS for side in ("", "r")),
    *(f"__{name}__" for name in ("lt", "le", "gt", "ge", "array_ufunc")),
)


class Dataset(xr.Dataset):
    """An xarray Dataset that saves its attributes `point` and `batches` as JSON text."""

    __slots__ = ()

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        result = cls(dataset.data_vars, dataset.coords, dataset.attrs)
        result.encoding = dataset.encoding
        return result

    def to_netcdf(self, *args: Any, **kwargs: Any) -> Any:
        return xr.Dataset.to_netcdf(self._with_text(), *args, **kwargs)

    def to_zarr(self, *args: Any, **kwargs: Any) -> Any:
        return xr.Dataset.to_zarr(self._with_text(), *args, **kwargs)

    def _with_text(self) -> Self:
        records = (name for name in RECORDS if isinstance(self.attrs.get(name), dict | list))
        return self.assign_attrs({name: json.dumps(self.attrs[name]) for name in records})


def _keeping_the_class(method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def kept(*args: Any, **kwargs: Any) -> Any:
        result = method(*args, **kwargs)
        return Dataset.of(result) if type(result) is xr.Dataset else result

    return kept


for _name in _LOSE_THE_CLASS:
    setattr(Dataset, _name, _keeping_the_class(getattr(xr.Dataset, _name)))
