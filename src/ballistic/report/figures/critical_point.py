"""Figures of a `critical-point` study."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ballistic import theory
from ballistic.analysis.fitting.status import OK
from ballistic.report.figures import cascade
from ballistic.report.figures.multicritical import multicritical
from ballistic.report.numbers import with_error
from ballistic.report.species import (
    Panel,
    axis_label,
    is_geometric,
    number,
    pick_panels,
    plot_concentrations,
    title,
)
from ballistic.report.species import symbol as symbol_of
from ballistic.report.style import PALETTE, THEORY, Plate, panels, shared_legend
from ballistic.studies import StudyResult
from ballistic.studies.kinds.critical_point import CriticalPointStudy

# Krapivsky, Redner and Leyvraz found p2/p1 = 1.6 at ε = 1/2 and 1.20 at ε = 1/1.1.
PAPER_POINTS = {0.5: 1 / 2.6, 1 / 1.1: 1 / 2.2}
PAPER_ALPHA, PAPER_ALPHA_ERROR = 0.72, 0.01
EXACT: dict[str, Any] = THEORY | {"ls": "", "marker": "_", "ms": 14, "mew": 0.7}
ALPHA = r"$\alpha$"
# The approach is drawn from this share of the octaves on; the first ones would set the scale.
SKIPPED_OCTAVES = 0.25


def draw(study: CriticalPointStudy, result: StudyResult) -> Iterator[Plate]:
    critical = result.datasets["critical"]
    if "critical_value" not in critical:
        yield no_value(result)
        return
    if study.along_a_line:
        yield from _along_a_line(study, result, critical)
    else:
        yield from multicritical(study, critical)
    points, note = pick_panels(result.datasets["curves"], "particles")
    figure, axes_list = panels(len(points))
    for axes, point in zip(axes_list, points, strict=True):
        plot_concentrations(axes, point.data)
        sampled = (
            {study.varied[0]: point.data["sampled_value"].item()} if study.along_a_line else {}
        )
        axes.set_title(title(study.fixed() | point.parameters | sampled))
    shared_legend(figure)
    caption = "Concentrations in the last run of each search, next to the critical point."
    yield Plate("critical_curves", caption + note, figure)


def _along_a_line(
    study: CriticalPointStudy, result: StudyResult, critical: xr.Dataset
) -> Iterator[Plate]:
    fixed, symbol = study.fixed(), f"${symbol_of(study.varied[0])}^*$"
    critical = critical.assign(exact_value=_exact_values(study, result, critical))
    if study.axes():
        yield _line(study, critical, symbol)
    if study.method == "cascade":
        yield cascade.local_exponent(study, critical)
        yield cascade.plateau(critical)
    else:
        yield _approach(*pick_panels(critical, "critical_value"), symbol, fixed)
    if study.parameters() and not study.axes() and study.vary in ("p0", "p1"):
        yield _line(study, critical, symbol)


def _exact_values(
    study: CriticalPointStudy, result: StudyResult, found: xr.Dataset
) -> xr.DataArray:
    """Return each search's exact critical point, which only variants have, or else NaN."""
    name, like = f"exact_{study.vary}_critical", found["critical_value"]
    known = {
        frozenset(e.parameters.items()): e.value for e in result.estimates if e.quantity == name
    }
    values = [known.get(frozenset(row.items()), np.nan) for row in study.rows()]
    return like.copy(data=np.reshape(values, like.shape))


def no_value(result: StudyResult) -> Plate:
    figure, (axes,) = panels()
    axes.text(0.5, 0.5, textwrap.fill(result.estimates[0].status, 40), ha="center", va="center")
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
        window = "fit over ${} < t < {}$".format(*map(number, study.fit_window))
    for rank, one in enumerate(series):
        colour, label = PALETTE[rank % len(PALETTE)], title(one.parameters)
        _bars(
            left, one.data, along, "critical_value", "o", colour, label or r"ours, as $t\to\infty$"
        )
        if one.data["exact_value"].notnull().any():
            left.plot(one.data[along], one.data["exact_value"], label="exact", **EXACT)
        _bars(right, one.data, along, "alpha", "o", colour, None)
        _bars(right, one.data, along, "alpha_window", "s", colour, None if rank else window, "none")
    caption = (
        "(a) The critical point and (b) the decay exponent there, with one-sigma errors. Filled "
        f"symbols are limits as t → ∞, and open ones straight-line fits.{note}"
    )
    if "status" in critical and (critical["status"] != OK).any():
        caption += " Some searches ended in doubt; the estimates say which."
    if is_geometric(critical[along].to_numpy()) and along != "epsilon":
        left.set_xscale("log")
        right.set_xscale("log")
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
        label = f"the paper's {PAPER_ALPHA} ± {PAPER_ALPHA_ERROR}"
        _limit(right, PAPER_ALPHA, PAPER_ALPHA_ERROR, label, PALETTE[1])
        right.set_xlim(left.get_xlim())
    for axes, name in ((left, f"critical point {symbol}"), (right, f"decay exponent {ALPHA}")):
        axes.set(xlabel=axis_label(along), ylabel=name)
        if critical[along].dtype.kind != "f":
            axes.margins(x=0.5 / critical.sizes[along])
    right.margins(y=0.15)
    figure.set_figheight(3.2)
    shared_legend(figure)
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
    style: dict[str, Any] = {"fmt": marker, "color": colour, "mfc": face, "lw": 0.8, "capsize": 1.5}
    axes.errorbar(data[along], data[name], data[f"{name}_error"], label=label, **style)


def _limit(axes: Axes, value: float, error: float, label: str, colour: str) -> None:
    axes.axhline(value, color=colour, linewidth=0.6, linestyle="--", zorder=1)
    axes.axhspan(value - error, value + error, color=colour, alpha=0.15, linewidth=0, label=label)


def _approach(points: list[Panel], note: str, symbol: str, fixed: dict[str, Any]) -> Plate:
    figure, (left, right) = panels(2)
    several = len(points) > 1
    for rank, point in enumerate(points):
        data = point.data.dropna("time", subset=["apparent_value"])
        data = data.isel(time=slice(int(SKIPPED_OCTAVES * data.sizes["time"]), None))
        colour, marker = PALETTE[rank % len(PALETTE)], "os"[rank // len(PALETTE)]
        shift = data["critical_value"].item() if several else 0.0
        data["apparent_value"] = data["apparent_value"] - shift
        label = title(point.parameters) if several else "each octave"
        _bars(left, data, "time", "apparent_value", marker, colour, label)
        _bars(right, data, "time", "apparent_alpha", marker, colour, None)
        if "fitted_value" in data:  # not in the folders of earlier releases
            line: dict[str, Any] = THEORY | ({"color": colour} if several else {"label": "fit"})
            left.plot(data["time"], data["fitted_value"] - shift, **line)
            right.plot(data["time"], data["fitted_alpha"], **line)
    if several:
        left.axhline(0, color="black", linewidth=0.6, linestyle="--")
    else:
        for axes, name, sign in ((left, "critical_value", symbol), (right, "alpha", ALPHA)):
            value, error = data[name].item(), data[f"{name}_error"].item()
            _limit(axes, value, error, f"{sign} = {with_error(value, error)}", "black")
            axes.set_title(title(fixed | points[0].parameters))
        if np.isfinite(exact := data["exact_value"].item()):
            left.axhline(exact, color=PALETTE[1], linewidth=0.8, label=f"exact: {exact:.6f}")
    figure.set_figheight(3.1)
    shared_legend(figure)
    measured = f"apparent {symbol}" + (" minus its limit" if several else "")
    left.set(xscale="log", xlabel="time $t$", ylabel=measured)
    right.set(xscale="log", xlabel="time $t$", ylabel=f"apparent {ALPHA}")
    caption = (
        "Octave by octave, (a) the value at which the two sides decay equally fast, and (b) "
        "their common slope there. Solid lines are the fit, with its corrections to scaling, over "
        "the times that it uses"
        + ("." if several else "; dashed lines and one-sigma bands are its limits as t → ∞.")
    )
    return Plate("approach", caption + note, figure)
