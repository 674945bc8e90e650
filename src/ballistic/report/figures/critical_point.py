"""Figures of a `critical-point` study."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ballistic import theory
from ballistic.report.figures import cascade
from ballistic.report.species import MATH, Panel, pick_panels, plot_concentrations, title
from ballistic.report.style import PALETTE, THEORY, Plate, panels
from ballistic.studies import StudyResult
from ballistic.studies.kinds.critical_point import CriticalPointStudy

# Krapivsky, Redner and Leyvraz found p2/p1 = 1.6 at ε = 1/2 and 1.20 at ε = 1/1.1.
PAPER_POINTS = {0.5: 1 / 2.6, 1 / 1.1: 1 / 2.2}
PAPER_ALPHA = 0.72
ALPHA = r"$\alpha$"
# The approach is drawn from this share of the octaves on; the first ones would set the scale.
SKIPPED_OCTAVES = 0.25


def draw(study: CriticalPointStudy, result: StudyResult) -> Iterator[Plate]:
    critical = result.datasets["critical"]
    if "critical_value" not in critical:
        yield no_value(result)
        return
    fixed = {name: value for name, value in study.parameters().items() if isinstance(value, float)}
    symbol = f"${MATH[study.vary]}^*$"
    if study.parameters():
        yield _line(study, critical, symbol)
    if study.method == "cascade":
        yield cascade.local_exponent(study, critical)
        yield cascade.plateau(critical)
    else:
        yield _approach(*pick_panels(critical, "critical_value"), symbol, fixed)

    points, note = pick_panels(result.datasets["curves"], "sampled_value")
    figure, axes_list = panels(len(points))
    for axes, point in zip(axes_list, points, strict=True):
        plot_concentrations(axes, point.data)
        axes.set_title(
            title(fixed | point.parameters | {study.vary: point.data["sampled_value"].item()})
        )
    axes_list[0].legend(loc="lower left")
    caption = "Concentrations in the last run of each search, next to the critical point."
    yield Plate("critical_curves", caption + note, figure)


def no_value(result: StudyResult) -> Plate:
    figure, (axes,) = panels()
    axes.text(0.5, 0.5, result.estimates[0].status.replace(": ", ":\n"), ha="center")
    axes.set_axis_off()
    return Plate("approach", "No search gave a value; the estimates say why.", figure)


def _line(study: CriticalPointStudy, critical: xr.Dataset, symbol: str) -> Plate:
    """Draw the point and the exponents along the longest axis, one series for each other row."""
    for name, sweep in study.parameters().items():
        critical = critical if name in critical.dims else critical.expand_dims({name: [sweep]})
    along = max(reversed(study.parameters()), key=lambda name: critical.sizes[name])
    critical = critical.sortby(along)
    critical["series"] = critical["critical_value"].sum(along, min_count=1)
    series, note = pick_panels(critical, "series")
    figure, (left, right) = panels(2)
    window = "fit over the paper's window"
    if study.fit_window:
        window = "fit over ${:g} < t < {:g}$".format(*study.fit_window)
    for rank, one in enumerate(series):
        colour, label = PALETTE[rank % len(PALETTE)], title(one.parameters)
        _bars(left, one.data, along, "critical_value", "o", colour, label or "simulation")
        _bars(right, one.data, along, "alpha", "o", colour, None if rank else "asymptotic")
        _bars(right, one.data, along, "alpha_window", "s", colour, None if rank else window, "none")
    caption = f"The critical point and its exponents, with one-sigma errors.{note}"
    if along == "epsilon" and study.vary == "p1" and not study.p0:
        epsilon = np.linspace(0, 1, 101)
        heuristic = [theory.heuristic_p1_critical(value) for value in epsilon]
        left.plot(epsilon, heuristic, label="the paper's heuristic", **THEORY)
        left.plot(
            *zip(*PAPER_POINTS.items(), strict=True),
            "x",
            color=PALETTE[1],
            markersize=6,
            label="the paper's simulations",
        )
        right.axhline(PAPER_ALPHA, label="the paper's 0.72", **THEORY)
        right.set_xlim(left.get_xlim())
    for axes, name in ((left, f"critical point {symbol}"), (right, f"decay exponent {ALPHA}")):
        axes.set(xlabel=f"${MATH[along]}$", ylabel=name)
        axes.legend()
    right.margins(y=0.35)
    return Plate("critical_line", caption, figure)


def _bars(
    axes: Axes,
    data: xr.Dataset,
    along: str,
    name: str,
    marker: str,
    colour: str,
    label: str | None,
    face: str | None = None,
) -> None:
    error = data[f"{name}_error"]
    axes.errorbar(
        data[along], data[name], error, fmt=marker, color=colour, mfc=face, label=label, lw=0.8
    )


def _approach(points: list[Panel], note: str, symbol: str, fixed: dict[str, float]) -> Plate:
    figure, (left, right) = panels(2)
    several = len(points) > 1
    for rank, point in enumerate(points):
        data = point.data.dropna("time", subset=["apparent_value"])
        data = data.isel(time=slice(int(SKIPPED_OCTAVES * data.sizes["time"]), None))
        colour, marker = PALETTE[rank % len(PALETTE)], "os"[rank // len(PALETTE)]
        shift = data["critical_value"].item() if several else 0.0
        data["apparent_value"] = data["apparent_value"] - shift
        _bars(left, data, "time", "apparent_value", marker, colour, title(point.parameters))
        _bars(right, data, "time", "apparent_alpha", marker, colour, None)
    if several:
        left.axhline(0, **THEORY)
        left.legend(ncols=2, loc="lower right")
    else:
        figure.suptitle(title(fixed | points[0].parameters), fontsize="medium")
        for axes, name in ((left, "critical_value"), (right, "alpha")):
            value, error = data[name].item(), data[f"{name}_error"].item()
            axes.axhline(value, **THEORY)
            axes.axhspan(value - error, value + error, color="black", alpha=0.12, linewidth=0)
    measured = f"apparent {symbol}" + (" minus its limit" if several else "")
    left.set(xscale="log", xlabel="time $t$", ylabel=measured)
    right.set(xscale="log", xlabel="time $t$", ylabel=f"apparent {ALPHA}")
    caption = (
        "Octave by octave, the value at which the rival species decay equally fast, and their "
        "common slope there. Both are extrapolated to infinite time"
        + ("." if several else ", as the line and its one-sigma band show.")
    )
    return Plate("approach", caption + note, figure)
