"""The result of every estimator, its average over models, and its spelling in a Dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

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
        return cls._from_total(value, error, systematic, read_status(found, status, at))

    @classmethod
    def among(cls, fields: "Fields", name: str) -> Self:
        """Return, to the last bit, what `read` finds in the `scalars` of some fields."""
        results = {key: one for key, one in fields.items() if isinstance(one, Measured)}
        one, first = results[name], next(iter(results.values()))
        return cls._from_total(float(one.value), one.error, float(one.systematic), first.status)

    @classmethod
    def _from_total(cls, value: float, error: float, systematic: float, status: Status) -> Self:
        statistical = np.sqrt(np.maximum(error**2 - systematic**2, 0))
        return cls(value, statistical, systematic, status).unless(not np.isfinite(value), TOO_FEW)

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
    rows = np.array([(r.value, r.statistical, r.systematic) for r in results])
    return replace(average_rows(rows, weights), status=results[int(weights.argmax())].status)


def average_rows(rows: Array, weights: Array) -> Measured:
    """Do the same for rows of a value and its two errors, with weights that add up to 1."""
    values, noise, rest = rows.T
    value, statistical = weights @ values, weights @ noise
    variance = weights @ ((values - value) ** 2 + (noise - statistical) ** 2 + rest**2)
    return Measured(float(value), float(statistical), float(np.sqrt(variance)))


def softmax(log_weights: ArrayLike) -> Array:
    """Return weights that add up to 1. On so few numbers, SciPy's function takes far longer."""
    logs = np.asarray(log_weights)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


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
    return xr.Dataset(columns(dim, rows), coords={dim: np.array(list(rows))})


def columns(dim: str, rows: Mapping[str, Fields]) -> dict[str, tuple[str, NDArray]]:
    """Return the variables of `along`, for a Dataset that has others too."""
    flat = [_flatten(fields) for fields in rows.values()]
    return {name: (dim, np.array([row[name] for row in flat])) for name in next(iter(flat), ())}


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
    table = (found[prefix + key].values for key in ("quantity", "value", "error"))
    return {
        str(name): Measured(value, error, status=read_status(found, f"{prefix}status", at))
        for at, (name, value, error) in enumerate(zip(*table, strict=True))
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
