"""From results at the points of a grid to a study's datasets and rows."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ballistic import theory
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.pairs import Rows
from ballistic.analysis.text import describe
from ballistic.sampling import Model
from ballistic.studies.base import OK, Estimate
from ballistic.studies.grid import GridPoint

IMPOSSIBLE = Status("impossible: the fractions or chances add up to more than 1", Cause.IMPOSSIBLE)
NO_EXACT_POINT = Status(
    "no transition in range: the exact solution has none there", Cause.NO_TRANSITION
)
# NumPy's kinds of array that hold text.
TEXT = "OU"


def impossible(point: GridPoint) -> Estimate:
    """Return the one row of a point that has no model."""
    return Estimate("point", np.nan, np.nan, IMPOSSIBLE, point.parameters)


def each_point(
    grid: Sequence[GridPoint],
    fetched: Iterator[xr.Dataset],
    curves: Callable[[xr.Dataset, Model], xr.Dataset],
    estimates: Callable[[xr.Dataset, Model], Rows],
) -> tuple[list[Estimate], list[xr.Dataset | None]]:
    """Return all estimates and each point's curves. `fetched` skips the impossible points."""
    rows: list[Estimate] = []
    parts: list[xr.Dataset | None] = []
    for point in grid:
        if point.model is None:
            rows.append(impossible(point))
            parts.append(None)
            continue
        counts = next(fetched)
        for quantity, found, subject in estimates(counts, point.model):
            rows.append(Estimate.of(quantity, found, point.parameters | subject))
        parts.append(curves(counts, point.model))
    return rows, parts


def on_grid(axes: Mapping[str, Sequence[Any]], parts: Sequence[xr.Dataset | None]) -> xr.Dataset:
    """Join one Dataset per point, the last axis varying fastest, with NaN or "" for None.

    The parts have the same variables. Labels that only some have are filled with NaN too.
    """
    present = [part for part in parts if part is not None]
    labels = {
        dim: _union([part[dim].to_numpy() for part in present])
        for dim in (present[0].dims if present else ())
    }
    places = {dim: {label: k for k, label in enumerate(labels[dim].tolist())} for dim in labels}
    joined = {
        name: np.full(
            (len(parts), *(len(labels[dim]) for dim in variable.dims)),
            "" if variable.dtype.kind in TEXT else np.nan,
            dtype=object if variable.dtype.kind in TEXT else float,
        )
        for name, variable in (present[0].data_vars.items() if present else ())
    }
    for index, part in enumerate(parts):
        if part is not None:
            at = {dim: [places[dim][x] for x in part[dim].to_numpy().tolist()] for dim in labels}
            for name, array in joined.items():
                variable = part.variables[name]
                cells = np.ix_(*(np.array(at[dim], int) for dim in variable.dims))
                array[index, ...][cells] = variable.values[()]
    shape = tuple(map(len, axes.values()))
    return describe(
        xr.Dataset(
            {
                name: ((*axes, *like.dims), array.reshape(shape + array.shape[1:]), like.attrs)
                for name, array in joined.items()
                for like in [present[0].variables[name]]
            },
            coords={**{name: np.array(values) for name, values in axes.items()}, **labels},
        )
    )


def _union(labels: list[np.ndarray]) -> np.ndarray:
    if labels[0].dtype.kind not in TEXT:
        return np.unique(np.concatenate(labels))
    return np.array(list(dict.fromkeys(np.concatenate(labels))), dtype=object)


def with_velocity_coordinate(curves: xr.Dataset) -> xr.Dataset:
    """Make `velocity` a coordinate, on `species` and only those axes that change it."""
    velocity = curves["velocity"]
    for dim in velocity.dims:
        if dim not in ("species", "epsilon", "v_plus"):
            known = velocity.fillna(-np.inf).max([dim])
            velocity = known.where(np.isfinite(known))
    return describe(curves.drop_vars("velocity").assign_coords(velocity=velocity))


def beside_exact(found: Estimate, exact: float | None) -> list[Estimate]:
    """Return the rows of an exact value, if one is known, and of the miss in sigmas."""
    if exact is None:
        return []
    status = NO_EXACT_POINT if np.isnan(exact) else OK
    rows = [Estimate(f"exact_{found.quantity}", exact, 0.0, status, found.parameters)]
    if found.error > 0 and np.isfinite(miss := (found.value - exact) / found.error):
        rows.append(Estimate("exact_deviation", miss, 1.0, found.status, found.parameters))
    return rows


def beside_exact_point(
    found: Estimate, model_at: Callable[[float], Model], low: float, high: float
) -> list[Estimate]:
    """Do the same for a variant's critical point. The paper's model has the table of claims."""
    if model_at((low + high) / 2).is_plain:
        return []
    return beside_exact(found, theory.exact_critical(model_at, low, high))
