"""From results at the points of a grid to a study's datasets and rows."""

from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
import xarray as xr

from ballistic import theory
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.pairs import Rows
from ballistic.analysis.text import describe
from ballistic.compute.source import Fit
from ballistic.sampling import Model, Request
from ballistic.studies.base import OK, Estimate, Source
from ballistic.studies.grid import GridPoint
from ballistic.studies.parts import TEXT, Layout, Part, pack, unpack

IMPOSSIBLE = Status("impossible: the fractions or chances add up to more than 1", Cause.IMPOSSIBLE)
NO_EXACT_POINT = Status(
    "no transition in range: the exact solution has none there", Cause.NO_TRANSITION
)
#: The estimates at one point, and its part of each dataset.
PointResult = tuple[Sequence[Estimate], Mapping[str, xr.Dataset]]


def impossible(point: GridPoint) -> Estimate:
    """Return the one row of a point that has no model."""
    return Estimate("point", np.nan, np.nan, IMPOSSIBLE, point.parameters)


def each_point(
    source: Source,
    grid: Sequence[GridPoint],
    requests: Sequence[Request],
    analyse: Callable[[GridPoint, list[xr.Dataset]], PointResult],
) -> tuple[list[Estimate], dict[str, list[Part | None]]]:
    """Analyse each point on its own. Return all estimates, and the parts of each dataset.

    Each possible point has an equal number of the `requests`, in order. A source that has a method
    `map` calls `analyse` on the workers, and only for points that it has not analysed before. So
    `analyse` must be picklable, and must not hold the grid.
    """
    possible = [point for point in grid if point.model]
    each = len(requests) // len(possible)
    fits = [
        Fit(partial(_packed, analyse, point), requests[k * each : (k + 1) * each])
        for k, point in enumerate(possible)
    ]
    if spread := getattr(source, "map", None):
        answers = spread(fits)
    else:
        counts = source.fetch(requests)
        answers = (fit.function(list(islice(counts, each))) for fit in fits)
    found = deque(map(unpack, answers))
    rows: list[Estimate] = []
    parts: dict[str, list[Part | None]] = {name: [] for name in found[0][1]}
    for point in grid:
        estimates, own = found.popleft() if point.model else ([impossible(point)], {})
        rows += estimates
        for name, joined in parts.items():
            joined.append(own.get(name))
    return rows, parts


def _packed(
    analyse: Callable[[GridPoint, list[xr.Dataset]], PointResult],
    point: GridPoint,
    counts: list[xr.Dataset],
) -> bytes:
    return pack(*analyse(point, counts))


def curves_and_rows(
    curves: Callable[[xr.Dataset, Model], xr.Dataset],
    estimates: Callable[[xr.Dataset, Model], Rows],
    point: GridPoint,
    counts: list[xr.Dataset],
) -> PointResult:
    """Analyse a point of one request by two functions, as the dataset ``curves`` and estimates."""
    assert point.model
    rows = [
        Estimate.of(quantity, found, point.parameters | subject)
        for quantity, found, subject in estimates(counts[0], point.model)
    ]
    return rows, {"curves": curves(counts[0], point.model)}


def on_grid(
    axes: Mapping[str, Sequence[Any]], parts: Sequence[xr.Dataset | Part | None]
) -> xr.Dataset:
    """Join one part per point, the last axis varying fastest, with NaN or "" for None.

    The parts have the same variables. Labels that only some have are filled with NaN too.
    """
    alike: dict[str, dict[int, Part]] = defaultdict(dict)
    for index, given in enumerate(parts):
        if given is not None:
            part = given if isinstance(given, Part) else Part.of(given)
            alike[part.layout][index] = part
    layouts = [Layout.parse(text) for text in alike]
    first = layouts[0] if layouts else Layout({}, {})
    labels = {dim: _union([layout.labels[dim] for layout in layouts]) for dim in first.labels}
    places = {dim: {label: k for k, label in enumerate(labels[dim].tolist())} for dim in labels}
    joined = {
        name: np.full(
            (len(parts), *(len(labels[dim]) for dim in slot.dims)),
            "" if slot.is_text else np.nan,
            dtype=object if slot.is_text else float,
        )
        for name, slot in first.slots.items()
    }
    for layout, group in zip(layouts, alike.values(), strict=True):
        at = {dim: [places[dim][x] for x in layout.labels[dim].tolist()] for dim in labels}
        numbers = np.stack([part.numbers for part in group.values()])
        texts = np.array([part.texts for part in group.values()], dtype=object)
        for name, array in joined.items():
            slot = layout.slots[name]
            indices = [np.array(some, int) for some in (list(group), *map(at.get, slot.dims))]
            values = (texts if slot.is_text else numbers)[:, slot.place]
            array[np.ix_(*indices)] = values.reshape([len(some) for some in indices])
    shape = tuple(map(len, axes.values()))
    return describe(
        xr.Dataset(
            {
                name: ((*axes, *slot.dims), array.reshape(shape + array.shape[1:]), slot.attrs)
                for name, array in joined.items()
                for slot in [first.slots[name]]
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
