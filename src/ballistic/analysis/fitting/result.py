"""The result of every estimator, its average over models, and its spelling in a Dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.special import softmax

from ballistic.analysis.fitting.resampling import Array, row_error
from ballistic.analysis.fitting.status import OK, TOO_FEW, Status


@dataclass(frozen=True, slots=True)
class Measured:
    """A value, its statistical and systematic errors (one sigma each), and its status."""

    value: float
    statistical: float
    systematic: float = 0.0
    status: Status = OK

    @classmethod
    def of(cls, rows: Array, *, systematic: float = 0.0) -> Self:
        """Read a value and its statistical error from jackknife rows."""
        return cls(float(rows[0]), float(row_error(rows)), float(systematic))

    @classmethod
    def unknown(cls, status: Status) -> Self:
        """Return the result that there is no value."""
        return cls(np.nan, np.nan, np.nan, Status(status))

    @classmethod
    def read(cls, found: xr.Dataset, name: str, at: int = 0, *, status: str = "status") -> Self:
        """Undo `scalars`, or `along` at one position."""
        keys = name, f"{name}_error", f"{name}_systematic_error"
        value, error, systematic = (found.variables[key].values.item(at) for key in keys)
        statistical = np.sqrt(np.maximum(error**2 - systematic**2, 0))
        result = cls(value, statistical, systematic, read_status(found, status, at))
        return result.unless(not np.isfinite(value), TOO_FEW)

    @property
    def error(self) -> float:
        return float(np.hypot(self.statistical, self.systematic))

    def __neg__(self) -> Self:
        return replace(self, value=-self.value)

    def __add__(self, number: float) -> Self:
        return replace(self, value=float(self.value + number))

    def unless(self, doubtful: object, status: Status) -> Self:
        """Return the result, marked with `status` if it is `doubtful` and was not yet marked."""
        return replace(self, status=Status(status)) if doubtful and self.status == OK else self

    def widened(self, shift: float) -> Self:
        """Return the result with one more systematic error."""
        return replace(self, systematic=float(np.hypot(self.systematic, shift)))

    def exponential(self) -> Self:
        """Return e to this power."""
        value = float(np.exp(np.clip(self.value, -700, 700)))
        return self.mapped(value, value)

    def mapped(self, value: float, slope: float) -> Self:
        """Return a function of the result, given its value and slope, with first-order errors."""
        errors = abs(slope) * self.statistical, abs(slope) * self.systematic
        return type(self)(value, *errors, self.status)


def average(results: Sequence[Measured], log_weights: ArrayLike) -> Measured:
    """Average models of the same data, with their spread in the error and the likeliest's status.

    >>> average([Measured(1, 3), Measured(9, 3)], [0, 0]).error
    5.0
    """
    weights = softmax(log_weights)
    values, noise, rest = np.array([(r.value, r.statistical, r.systematic) for r in results]).T
    value, statistical = weights @ values, weights @ noise
    variance = weights @ ((values - value) ** 2 + (noise - statistical) ** 2 + rest**2)
    status = results[int(weights.argmax())].status
    return Measured(float(value), float(statistical), float(np.sqrt(variance)), status)


def spell_status(status: Status, name: str = "status") -> dict[str, str]:
    """Return the variables that hold a status: <prefix>status and <prefix>cause."""
    return {name: str(status), _cause_name(name): status.cause.label}


def read_status(found: xr.Dataset, name: str = "status", at: int = 0) -> Status:
    """Undo `spell_status`, at one position of the flattened variables."""
    cause = found.variables.get(_cause_name(name))
    label = None if cause is None else cause.values.item(at)
    return Status(found.variables[name].values.item(at), label)


def _cause_name(status_name: str) -> str:
    return status_name.removesuffix("status") + "cause"


Fields = Mapping[str, Measured | float | str]


def scalars(fields: Fields) -> xr.Dataset:
    """Return a Dataset without dimensions. The first `Measured` gives `status` and `cause`."""
    return xr.Dataset({name: ((), np.array(item)) for name, item in _flatten(fields).items()})


def along(dim: str, rows: Mapping[str, Fields]) -> xr.Dataset:
    """Return what `scalars` does for each label of a dimension. All have the same names."""
    flat = [_flatten(fields) for fields in rows.values()]
    variables = {name: (dim, np.array([row[name] for row in flat])) for name in flat[0]}
    return xr.Dataset(variables, coords={dim: np.array(list(rows))})


def series(name: str, rows: Array, **coords: ArrayLike) -> xr.Dataset:
    """Return <name> and <name>_error, from jackknife rows on the dimensions in `coords`."""
    dims = tuple(coords)
    return xr.Dataset({name: (dims, rows[0]), f"{name}_error": (dims, row_error(rows))}, coords)


def by_quantity(results: Mapping[str, Measured]) -> xr.Dataset:
    """Return `value`, `error`, `status` and `cause` on `quantity`."""
    rows: dict[str, Fields] = {
        name: {"value": float(one.value), "error": one.error, "status": one.status}
        for name, one in results.items()
    }
    return along("quantity", rows)


def quantities(found: xr.Dataset, prefix: str = "") -> dict[str, Measured]:
    """Undo `by_quantity`, which does not keep the parts of an error apart."""
    columns = (found[prefix + key].values for key in ("quantity", "value", "error"))
    return {
        str(name): Measured(value, error, status=read_status(found, f"{prefix}status", at))
        for at, (name, value, error) in enumerate(zip(*columns, strict=True))
    }


def _flatten(fields: Fields) -> dict[str, float | str]:
    """Spell each `Measured` as <name>, <name>_error and <name>_systematic_error."""
    flat: dict[str, float | str] = {}
    for name, item in fields.items():
        if isinstance(item, Measured):
            flat[name], flat[f"{name}_error"] = item.value, item.error
            flat[f"{name}_systematic_error"] = item.systematic
            if "status" not in flat:
                flat |= spell_status(item.status)
        elif isinstance(item, Status):
            flat |= spell_status(item, name)
        else:
            flat[name] = item
    return flat
