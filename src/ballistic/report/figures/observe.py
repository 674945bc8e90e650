"""Figures of an `observe` study: a panel for each key that its function returns."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ballistic.report.layout import spread
from ballistic.report.species import axis_label, is_geometric, number, title
from ballistic.report.style import PALETTE, Plate, band, literal, panels, shared_legend
from ballistic.studies import StudyResult
from ballistic.studies.kinds.observe import ObserveStudy

MOST_PANELS = 12
# Positive values that span more than this ratio get a logarithmic axis.
LOG_RATIO = 30
LOG_RATIO_OF_TIMES = 4
# Up to so many values, an array is drawn as symbols.
MOST_SYMBOLS = 24
# Up to so many places on a logarithmic axis each get a tick.
MOST_TICKS = 4

Plot = Callable[[Axes, xr.Dataset, str, list[str]], str]


def draw(study: ObserveStudy, result: StudyResult) -> Iterator[Plate]:
    data = result.datasets["observed"]
    sweep = [str(dim) for dim in data["replicas"].dims]
    keys = [str(key) for key in data if f"{key}_error" in data and data[key].size]
    plates: list[tuple[str, str, Plot]] = [
        ("observed", "with one-sigma errors", _plot_number),
        ("observed_arrays", "with one-sigma errors", _plot_array),
        ("observed_tables", "without their errors", _plot_table),
    ]
    for rank, (name, errors, plot) in enumerate(plates):
        if not (chosen := [key for key in keys if min(data[key].ndim - len(sweep), 2) == rank]):
            continue
        figure, every = panels(min(len(chosen), MOST_PANELS))
        notes = [plot(axes, data, key, sweep) for axes, key in zip(every, chosen, strict=False)]
        if len(chosen) > MOST_PANELS:
            notes.append(f" The first {MOST_PANELS} of {len(chosen):,} keys are shown.")
        shared_legend(figure)
        caption = f"Means over the replicas of what {study.observable.name} returns, {errors}."
        yield Plate(name, caption + "".join(dict.fromkeys(notes)), figure)


def _plot_number(axes: Axes, data: xr.Dataset, key: str, sweep: list[str]) -> str:
    """The longest axis of numbers runs across, and time if none is longer."""
    numeric = [dim for dim in reversed(sweep) if data[dim].dtype.kind == "f"]
    across = max(numeric, key=lambda dim: data.sizes[dim])
    axes.set_xlabel("time $t$" if across == "time" else axis_label(across))
    return _plot_curves(axes, data, key, across, [dim for dim in sweep if dim != across])


def _plot_array(axes: Axes, data: xr.Dataset, key: str, sweep: list[str]) -> str:
    across = str(data[key].dims[-1])
    axes.set_xlabel(literal(across))
    return _plot_curves(axes, data, key, across, sweep)


def _plot_curves(axes: Axes, data: xr.Dataset, key: str, across: str, others: list[str]) -> str:
    cases = _cases(data, others)
    shown = [cases[index] for index in spread(len(cases), len(PALETTE))]
    drawn = [np.empty((2, 0))]
    for case, colour in zip(shown, PALETTE, strict=False):
        one = data[[key, f"{key}_error"]].isel(case).sortby(across)
        x, y, error = (one[name].to_numpy() for name in (across, key, f"{key}_error"))
        x, y, error = (array[np.isfinite(y)] for array in (x, y, np.nan_to_num(error)))
        style: dict[str, Any] = {"color": colour, "label": _label(one, others) or None}
        if len(x) > MOST_SYMBOLS:
            band(axes, x, y, error, **style)
        elif len(x):
            axes.errorbar(x, y, error, fmt="o-", linewidth=0.7, capsize=1.5, **style)
        drawn.append(np.array([x, y]))
    x, y = np.hstack(drawn)
    places = np.unique(x)
    even = len(places) > 2 and np.allclose(np.diff(places, 2), 0, atol=1e-9 * np.ptp(places))
    wide = _is_wide(places, LOG_RATIO_OF_TIMES if across == "time" else LOG_RATIO)
    if is_geometric(places) or (wide and not even):
        axes.set_xscale("log")
        if len(places) <= MOST_TICKS:
            axes.set_xticks(places, [f"${number(place)}$" for place in places])
            axes.set_xticks([], minor=True)
    axes.set_ylabel(literal(key))
    note = f" {len(shown)} of {len(cases):,} curves are shown." * (len(shown) < len(cases))
    # The empty bins in the tail of a histogram must not flatten the rest.
    if _is_wide(y[y != 0] if axes.get_xscale() == "log" else y, LOG_RATIO):
        axes.set_yscale("log")
        for line in axes.lines:
            line.set_ydata(np.ma.masked_less_equal(np.asarray(line.get_ydata(), float), 0))
        axes.set_ylim(y[y > 0].min() / 2, 2 * y.max())
        note += " A logarithmic axis leaves out the values that are 0." * (not y.all())
    return note


def _plot_table(axes: Axes, data: xr.Dataset, key: str, sweep: list[str]) -> str:
    *further, upward, across = (str(dim) for dim in data[key].dims[len(sweep) :])
    one = data[key].isel(_cases(data, sweep)[-1] | dict.fromkeys(further, 0))
    one = one.sortby([upward, across])
    values = np.ma.masked_invalid(one.to_numpy())
    mesh = axes.pcolormesh(one[across], one[upward], values, shading="nearest", rasterized=True)
    axes.figure.colorbar(mesh, ax=axes, label=literal(key))
    axes.set(xlabel=literal(across), ylabel=literal(upward), title=_label(one, sweep))
    return " The last point of the sweep is shown" + (
        ", at the first entry of each further dimension." if further else "."
    )


def _cases(data: xr.Dataset, dims: Sequence[str]) -> list[dict[str, int]]:
    """Return the indices along `dims` at which there is a model."""
    possible = data["replicas"].notnull()
    possible = possible.any([dim for dim in possible.dims if dim not in dims])
    flags = possible.transpose(*dims).to_numpy()
    every = product(*map(range, flags.shape))
    return [dict(zip(dims, index, strict=True)) for index in every if flags[index]]


def _label(one: xr.Dataset | xr.DataArray, dims: Sequence[str]) -> str:
    parameters = title({dim: one[dim].item() for dim in dims if dim != "time"})
    time = f"$t = {number(one['time'].item())}$" if "time" in dims else ""
    return ", ".join(filter(None, [parameters, time]))


def _is_wide(values: np.ndarray, ratio: float) -> bool:
    return bool(len(values) and 0 < ratio * values.min() < values.max())
