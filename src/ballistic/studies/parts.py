"""One point's part of a dataset, as plain values that are quick to send, keep and join."""

from __future__ import annotations

import json
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from ballistic.analysis.fitting.status import Status
from ballistic.studies.base import Estimate

# NumPy's kinds of array that hold text.
TEXT = "OU"


class Slot(NamedTuple):
    """Where a variable's values lie among a part's texts, or among its numbers."""

    dims: tuple[str, ...]
    attrs: dict[str, Any]
    is_text: bool
    place: slice


@dataclass(frozen=True, eq=False, slots=True)
class Layout:
    """The labels and variables of a part. Most points of a sweep share one."""

    labels: dict[str, np.ndarray]
    slots: dict[str, Slot]

    @staticmethod
    @lru_cache(maxsize=256)
    def parse(text: str) -> Layout:
        dims, variables = json.loads(text)
        labels = {dim: np.array(values, dtype) for dim, (dtype, values) in dims.items()}
        slots, filled = {}, {False: 0, True: 0}
        for name, (own_dims, attrs, is_text) in variables.items():
            start = filled[is_text]
            filled[is_text] += math.prod(len(labels[dim]) for dim in own_dims)
            slots[name] = Slot(tuple(own_dims), attrs, is_text, slice(start, filled[is_text]))
        return Layout(labels, slots)


class Part(NamedTuple):
    """The data variables of a Dataset, end to end. `layout` is the text of a `Layout`."""

    layout: str
    texts: list[str]
    numbers: np.ndarray

    @classmethod
    def of(cls, dataset: xr.Dataset) -> Self:
        labels, slots, texts, numbers = {}, {}, [], [np.empty(0)]
        for dim, size in dataset.sizes.items():
            values = dataset.variables[dim].values if dim in dataset.variables else np.arange(size)
            labels[dim] = "O" if values.dtype.kind in TEXT else values.dtype.str, values.tolist()
        for name in dataset.data_vars:
            variable = dataset.variables[name]
            slots[name] = variable.dims, variable.attrs, variable.dtype.kind in TEXT
            if variable.dtype.kind in TEXT:
                texts += variable.values.ravel().tolist()
            else:
                numbers.append(variable.values.ravel())
        return cls(_json([labels, slots]), texts, np.concatenate(numbers, dtype=float))


def pack(estimates: Sequence[Estimate], datasets: Mapping[str, xr.Dataset]) -> bytes:
    """Return the results at one point as JSON and numbers, which are safe to read from anyone."""
    parts = {name: Part.of(dataset) for name, dataset in datasets.items()}
    rows = [
        (row.quantity, row.value, row.error, row.status, row.cause.label, dict(row.parameters))
        for row in estimates
    ]
    heading = _json([rows, {name: (p.texts, p.numbers.size) for name, p in parts.items()}])
    lines = [text.encode() + b"\n" for text in (heading, *(p.layout for p in parts.values()))]
    numbers = (part.numbers.astype("<f8").tobytes() for part in parts.values())
    return zlib.compress(b"".join([*lines, *numbers]), level=1)


def unpack(content: bytes) -> tuple[list[Estimate], dict[str, Part]]:
    """Undo `pack`."""
    heading, _, rest = zlib.decompress(content).partition(b"\n")
    rows, described = json.loads(heading)
    *layouts, data = rest.split(b"\n", len(described))
    parts, offset = {}, 0
    for layout, (name, (texts, size)) in zip(layouts, described.items(), strict=True):
        numbers = np.frombuffer(data, "<f8", size, offset)
        parts[name], offset = Part(_shared(layout), texts, numbers), offset + numbers.nbytes
    estimates = [
        Estimate(quantity, value, error, _status(status, cause), parameters)
        for quantity, value, error, status, cause, parameters in rows
    ]
    return estimates, parts


# A sweep repeats a few texts many times, and should hold each once.
_shared = lru_cache(maxsize=256)(bytes.decode)
_status = lru_cache(maxsize=1024)(Status)


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())
