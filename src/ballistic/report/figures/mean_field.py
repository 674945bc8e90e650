"""Figures of the `mean-field` study."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ballistic.analysis.mean_field.fates import FASTER
from ballistic.report.species import key_text, named_colours, number, title
from ballistic.report.style import PALETTE, SPECIES_COLOURS, Plate, panels
from ballistic.studies import StudyResult
from ballistic.studies.kinds.mean_field import MeanFieldStudy

MAX_PANELS = 6
MAX_LEGEND = 8
DECADES = 12


def draw(study: MeanFieldStudy, result: StudyResult) -> Iterator[Plate]:
    """Yield the decay curves, for up to six points spread over the grid."""
    points = [point for point in study.grid() if point.mixture is not None]
    halved = study.family == "symmetric" and study.spheres is None
    named = named_colours(table.names, table.velocities) if (table := study.table) else {}
    count = min(len(points), MAX_PANELS)
    figure, all_axes = panels(count, columns=2 if count == 4 else 3)
    for axes, index in zip(all_axes, np.linspace(0, len(points) - 1, count), strict=True):
        parameters = points[round(index)].parameters
        curves = result.datasets["curves"].sel({name: parameters[name] for name in study.axes()})
        if halved:
            curves = curves.sel(species=["stationary", "slow_right", "fast_right"])
        _decay(axes, curves, named, impurities=study.spheres is not None)
        axes.set_title(f"$d = {study.dimension}$" if study.spheres else title(parameters))
    caption = "Mean-field concentrations from the rate equations, with each species' long-time law."
    if study.spheres:
        caption += " A dashed line is an impurity's survival probability."
    elif halved:
        caption += " Left-movers match the right-movers shown."
    if count < len(points):
        caption += f" These are {count} of the grid's {len(points)} mixtures."
    yield Plate("mean-field-curves", caption, figure)


def _decay(axes: Axes, curves: xr.Dataset, named: Mapping[str, str], *, impurities: bool) -> None:
    shown = []
    for index, species in enumerate(curves["species"].values):
        one = curves.isel(species=index)
        present = bool(one["concentration"].any())
        if present or impurities:
            values = one["concentration"] if present else np.exp(one["log_survival"])
            shown.append(np.asarray(values))
            axes.plot(
                one["time"],
                shown[-1],
                color=(named or SPECIES_COLOURS).get(species, PALETTE[index % len(PALETTE)]),
                linestyle="-" if present else "--",
                label=f"{key_text(str(species)) if named else _name(one)}: {_law(one)}",
            )
    top = max(np.max(shown, initial=0), 10.0**-DECADES)
    axes.set_ylim(np.clip(np.min(shown, initial=top), top * 10.0**-DECADES, top / 10) / 2, 2 * top)
    axes.set(xscale="log", yscale="log", xlabel="time $t$", ylabel="concentration $c(t)$")
    if 0 < len(shown) <= MAX_LEGEND:
        axes.legend(loc="lower left")


def _name(one: xr.Dataset) -> str:
    if "speed" in one.coords:
        return f"$v = {number(one['speed'].item())}$, $R = {number(one['radius'].item())}$"
    return f"$v = {number(one['velocity'].item())}$"


def _law(one: xr.Dataset) -> str:
    if np.isfinite(one["alpha"]):
        return f"$t^{{-{one['alpha'].item():.4g}}}$"
    fate = str(one["fate"].item())
    return "exponential" if fate == FASTER else fate
