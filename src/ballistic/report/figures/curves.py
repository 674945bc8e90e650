"""Figures of a `curves` study: the paper's Figs. 4, 5 and 9."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ballistic.analysis.decay.slopes import log_slopes
from ballistic.report.species import each_species, pick_panels, plot_concentrations, title
from ballistic.report.style import THEORY, Plate, band, panels
from ballistic.studies import StudyResult
from ballistic.studies.kinds.curves import CurvesStudy

LARGEST_SLOPE_ERROR = 0.08
STEEPEST_SHOWN = 1.5


def draw(study: CurvesStudy, result: StudyResult) -> Iterator[Plate]:
    points, note = pick_panels(result.datasets["curves"], "particles")
    fixed = {name: value for name, value in study.parameters().items() if isinstance(value, float)}
    exact = any(point.data["exact_concentration"].notnull().any() for point in points)
    lines = " Thin black lines are the exact solution." if exact else ""
    captions = {
        "concentrations": f"Concentration of each species, with one-sigma bands.{lines}"
        + (" Dotted lines solve the rate equations." if study.mean_field else ""),
        "local_exponents": f"Local exponents, from times a factor of {study.slope_span:g} apart, "
        f"with one-sigma bands.{lines}",
    }
    for name, caption in captions.items():
        figure, axes = panels(len(points), columns=2 if len(points) == 4 else 3)
        legends = set()
        for panel, point in zip(axes, points, strict=True):
            if name == "concentrations":
                plot_concentrations(panel, point.data)
            else:
                _plot_slopes(panel, point.data, study.slope_span)
            panel.set_title(title(fixed | point.parameters))
            if (labels := tuple(panel.get_legend_handles_labels()[1])) not in legends and labels:
                legends.add(labels)
                panel.legend(loc="lower left" if name == "concentrations" else "upper left")
        yield Plate(name, caption + note, figure)


def _plot_slopes(axes: Axes, curves: xr.Dataset, span: float) -> None:
    times = curves["time"].to_numpy()
    for one, style in each_species(curves):
        slope, error = one["local_exponent"].to_numpy(), one["local_exponent_error"].to_numpy()
        shown = error <= LARGEST_SLOPE_ERROR
        band(axes, times[shown], slope[shown], error[shown], **style)
        exact = one["exact_concentration"].to_numpy()
        axes.plot(
            times, log_slopes(times, np.log(np.where(exact > 0, exact, np.nan)), span), **THEORY
        )
    axes.set(xscale="log", xlabel="time $t$", ylabel=r"local exponent $-\Delta\ln c/\Delta\ln t$")
    axes.set(
        xlim=(times[0] / 2, times[-1] * 2), ylim=(0, min(axes.get_ylim()[1] + 0.1, STEEPEST_SHOWN))
    )
