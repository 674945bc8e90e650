"""Figures of a `critical-point` study that varies several numbers, or all the fractions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ballistic.report.figures.cascade import draw_limit, draw_points, local_exponent, plateau
from ballistic.report.species import Panel, axis_label, pick_panels, title
from ballistic.report.style import PALETTE, THEORY, Plate, panels, shared_legend
from ballistic.studies.kinds.critical_point import CriticalPointStudy


def multicritical(study: CriticalPointStudy, critical: xr.Dataset) -> Iterator[Plate]:
    points, note = pick_panels(critical, "alpha")
    figure, (left, right) = panels(2)
    for rank, point in enumerate(points):
        colour, marker = PALETTE[rank % len(PALETTE)], "os"[rank // len(PALETTE)]
        _position(left, study, point, marker, colour)
        draw_points(right, point.data, "apparent_alpha", "time", marker, colour, "", np.inf)
    if len(points) == 1:
        draw_limit(right, points[0].data, "alpha", r"$\alpha$")
        if "fitted_alpha" in critical:
            right.plot(critical["time"], points[0].data["fitted_alpha"], label="fit", **THEORY)
    left.set_title(title(study.fixed()))
    right.set(xscale="log", xlabel="time $t$", ylabel="local exponent")
    shared_legend(figure)
    caption = (
        "(a) The point at which all rivals decay alike, and (b) their mean slope "
        "−Δ ln c / Δ ln t there over each octave of time, with one-sigma errors."
    )
    yield Plate("critical_point", caption + note, figure)
    if study.method == "cascade":
        yield local_exponent(study, critical)
        yield plateau(critical)


def _position(
    axes: Axes, study: CriticalPointStudy, point: Panel, marker: str, colour: str
) -> None:
    value, error = (
        point.data[name].to_numpy() for name in ("critical_value", "critical_value_error")
    )
    style: dict[str, Any] = {"fmt": marker, "color": colour, "lw": 0.8, "capsize": 1.5}
    style["label"] = title(point.parameters)
    if len(study.varied) == 2:
        axes.errorbar(*value, *error[::-1], **style)
        axes.set(xlabel=axis_label(study.varied[0]), ylabel=axis_label(study.varied[1]))
    elif study.varied:
        axes.errorbar([axis_label(name) for name in study.varied], value, error, **style)
        axes.set(ylabel="critical value")
    else:
        velocities = study.build(point.parameters).distribution.velocities
        axes.errorbar(velocities, value, error, **style)
        top = max(1.1 * value.max(), axes.get_ylim()[1])
        axes.set(xlabel="velocity $v$", ylabel="critical fraction", ylim=(0, top))
