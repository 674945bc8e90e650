"""Check what a user's observable returns, and give it the form of a batch."""

import re
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ballistic.errors import PluginError

# A worker holds a whole batch in memory, and a fit all the replicas of a point.
MOST_NUMBERS = 100_000
#: Names that a batch or a result needs for itself.
RESERVED = ("replica", "replicas", "time", "codes", "zarr.json")
#: A key with one of these after it names something else of that key's.
SUFFIXES = ("_error", "_replicas")
# Each becomes the name of a folder.
_NAME = re.compile(r"(?!\.|__)[^/\\\x00-\x1f]{1,60}")


class Values(dict[str, NDArray[Any]]):
    """One replica's arrays, with the `dims` of each and the `labels` along those that have any."""

    def __init__(self) -> None:
        super().__init__()
        self.dims: dict[str, tuple[str, ...]] = {}
        self.labels: dict[str, NDArray[Any]] = {}

    @classmethod
    def of(cls, function: str, returned: Any) -> Self:
        values = cls()
        try:
            if not isinstance(returned, Mapping) or not returned:
                raise ValueError(f'{reprlib.repr(returned)}; return a dict, such as {{"c": 0.5}}')
            for key, value in returned.items():
                values._add(key, value)
            values._check()
        except ValueError as error:
            raise PluginError(f"the observable {function} returned {error}") from None
        return values

    def difference(self, other: Self) -> str | None:
        """Return a key whose values differ by more than rounding."""
        for key in sorted({*self, *other}):
            if self._form(key) != other._form(key):
                return key
            if not np.allclose(self[key], other[key], rtol=1e-9, atol=1e-300, equal_nan=True):
                return key
        return None

    def _add(self, key: Any, value: Any) -> None:
        self[_name(key, "key")] = array = _numbers(value, repr(key))
        if isinstance(value, xr.DataArray):
            self.dims[key] = tuple(_name(dim, "dimension") for dim in value.dims)
            for dim in set(self.dims[key]).intersection(value.coords):
                self._label(dim, _numbers(value[dim], f"the labels along {dim!r}"))
        elif array.ndim == 1:
            self.dims[key] = (f"{key}_index",)
        else:
            self.dims[key] = tuple(f"{key}_index_{axis}" for axis in range(array.ndim))

    def _label(self, dim: str, labels: NDArray[Any]) -> None:
        if len(np.unique(labels[np.isfinite(labels)])) < len(labels):
            raise ValueError(f"labels along {dim!r} that repeat or are not finite; mend them")
        if not np.array_equal(self.labels.setdefault(dim, labels), labels):
            raise ValueError(f"two sets of labels along {dim!r}; give each its own dimension")

    def _check(self) -> None:
        sizes: dict[str, int] = {}
        for key, dims in self.dims.items():
            for dim, size in zip(dims, self[key].shape, strict=True):
                if sizes.setdefault(dim, size) != size or dims.count(dim) > 1:
                    raise ValueError(f"two different axes named {dim!r}; rename one")
        derived = {key + suffix for key in self for suffix in SUFFIXES}
        for name in sorted((derived & {*self, *sizes}) | (self.keys() & sizes)):
            raise ValueError(f"the name {name!r}, which the result needs too; rename it")
        if (count := sum(array.size for array in self.values())) > MOST_NUMBERS:
            raise ValueError(
                f"{count:,} numbers for one replica; keep to {MOST_NUMBERS:,}, as by a histogram"
            )

    def _form(self, key: str) -> str:
        """Describe what must be the same in every replica, but for the labels."""
        if key not in self:
            return "missing"
        sizes = zip(self.dims[key], self[key].shape, strict=True)
        return " by ".join(f"{size} along {dim}" for dim, size in sizes) or "a number"


def stacked(function: str, samples: Sequence[Values]) -> xr.Dataset:
    """Join replicas along a first dimension, `replica`."""
    first = samples[0]
    for other in samples[1:]:
        for key in sorted({*first, *other}):
            if first._form(key) != other._form(key):
                raise PluginError(
                    f"the observable {function} returned {key!r} as {first._form(key)} for one "
                    f"replica, and as {other._form(key)} for another; return the same keys and "
                    "shapes every time, as by fixing the bins, and NaN for what has no value"
                )
        for dim in {*first.labels, *other.labels}:
            if not np.array_equal(first.labels.get(dim, ()), other.labels.get(dim, ())):
                raise PluginError(
                    f"the observable {function} labelled {dim!r} differently in two replicas; "
                    "fix the bins beforehand"
                )
    arrays = {
        key: (("replica", *dims), np.stack([sample[key] for sample in samples]))
        for key, dims in first.dims.items()
    }
    return xr.Dataset(arrays, coords=dict(sorted(first.labels.items())))


def _name(name: Any, what: str) -> str:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise ValueError(
            f"the {what} {reprlib.repr(name)}; name it with up to 60 characters, without slashes, "
            "and starting with neither '.' nor '__'"
        )
    if name in RESERVED:
        raise ValueError(f"the {what} {name!r}, which the result needs for itself; rename it")
    return str(name)


def _numbers(value: Any, subject: str) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        array = np.asarray(None)
    if array.dtype.kind == "c":
        raise ValueError(f"complex numbers as {subject}; give each part a key of its own")
    if array.dtype.kind not in "biuf":
        raise ValueError(
            f"{reprlib.repr(value)} as {subject}; give a number or an array of numbers, "
            "and NaN for what has no value"
        )
    # A copy, since the function may fill the same array again.
    array = array.astype(float)
    return np.where(np.ma.getmaskarray(value), np.nan, array) if np.ma.isMA(value) else array
