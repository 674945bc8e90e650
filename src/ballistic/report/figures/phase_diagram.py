"""A traced plane, or else the composition triangles and their tricritical point."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter
from numpy.typing import ArrayLike, NDArray

from ballistic.analysis.tricritical.phases import TIED
from ballistic.report.figures.traced_plane import traced_plane
from ballistic.report.species import number
from ballistic.report.style import PALETTE, SPECIES_COLOURS, THEORY, Plate, panels, text_size
from ballistic.studies import StudyResult
from ballistic.studies.kinds.phase_diagram import PhaseDiagram
from ballistic.theory import heuristic_tricritical

MOST_PANELS = 6
HEIGHT = np.sqrt(3) / 2
SIGNS = {"fast_left": "−", "stationary": "0", "fast_right": "+"}
LABELS = {"p0": "$p_0^*$", "p_plus": "$p_+^*$"}
PAPER = {"v_plus": 2.0, "p0": 0.25, "p_plus": 0.402}
MEASURED: dict[str, Any] = {"marker": "*", "ms": 9, "color": "black", "mew": 0, "zorder": 7}
HEURISTIC: dict[str, Any] = {"marker": "o", "ms": 6, "color": "black", "mfc": "none", "mew": 0.6}


def draw(study: PhaseDiagram, result: StudyResult) -> Iterator[Plate]:
    if study.plane:
        yield traced_plane(study, result)
    else:
        yield from _triangles(result)


def _triangles(result: StudyResult) -> Iterator[Plate]:
    """Yield the counterparts of the paper's Figs. 2 and 6, then the tricritical point."""
    points = result.datasets["tricritical"].sortby("v_plus")
    speeds = points["v_plus"].to_numpy()
    shown = speeds[np.unique(np.linspace(0, speeds.size - 1, MOST_PANELS).round().astype(int))]
    some = f" {shown.size} of {speeds.size} values of v₊ are shown." * (shown.size < speeds.size)
    plain = "mean_field" in result.datasets
    if plain:
        yield Plate(
            "mean_field_phases",
            "The species that survives in mean field, over the composition triangle (the paper's "
            "Fig. 2 at v₊ = 1). The stationary phase reaches the base as an ever thinner spike."
            + some,
            _mean_field(result.datasets["mean_field"].sel(v_plus=shown)),
        )
    yield Plate(
        "simulated_phases",
        "The most abundant species at the end of each run"
        + " (the paper's Fig. 6 at v₊ = 1)" * plain
        + ". Lines interpolate where the two leading species are equal at that time; the "
        "tricritical point comes from a separate search, with its drift removed." + some,
        _simulated(result.datasets["phases"].sel(v_plus=shown), points),
    )
    if points["critical"].notnull().any():
        yield Plate(
            "tricritical_point",
            "The tricritical point against the right-movers' velocity, with one-sigma errors"
            + ", beside the paper's heuristic and its one simulated point" * plain
            + " (a, b). (c) The apparent p₀* from each doubling of time, and the "
            "extrapolated value as a band." + some,
            _tricritical(points, shown),
        )


def _panels(maps: xr.Dataset) -> tuple[Figure, list[Axes]]:
    count = maps.sizes["v_plus"]
    return panels(count, columns=2 if count == 4 else 3)


def _xy(p0: ArrayLike, p_plus: ArrayLike) -> tuple[NDArray, NDArray]:
    """Left-movers hold the left corner, right-movers the right and stationaries the top."""
    return np.add(p_plus, np.divide(p0, 2)), np.multiply(p0, HEIGHT)


def _triangle(axes: Axes, title: str) -> None:
    axes.plot(*_xy([0, 0, 1, 0], [0, 1, 0, 0]), **THEORY)
    for p in (0.25, 0.5, 0.75):
        for p0, p_plus in (((p, p), (0, 1 - p)), ((0, 1 - p), (p, p))):
            axes.plot(*_xy(p0, p_plus), color="0.6", linewidth=0.3, zorder=1)
        axes.text(
            p / 2 - 0.03, p * HEIGHT, f"{p:g}", ha="right", va="center", fontsize=text_size(7)
        )
        axes.text(p, -0.03, f"{p:g}", ha="center", va="top", fontsize=text_size(7))
    axes.text(0.08, 0.5, "$p_0$", ha="center")
    axes.text(0.5, -0.1, "$p_+$", ha="center", va="top")
    axes.set(xlim=(-0.05, 1.05), ylim=(-0.16, 0.9), aspect="equal", title=title)
    axes.set_axis_off()


def _mean_field(boundaries: xr.Dataset) -> Figure:
    figure, every = _panels(boundaries)
    p0 = boundaries["p0"].to_numpy()
    for axes, v_plus in zip(every, boundaries["v_plus"].to_numpy(), strict=True):
        low, high = (
            boundaries[name].sel(v_plus=v_plus).to_numpy() for name in ("p_plus_low", "p_plus_high")
        )
        edges = [_xy(p0, p_plus)[0] for p_plus in (0 * p0, low, high, 1 - p0)]
        places = ((0.12, 0.14), (0.62, 0.19), (0.12, 0.74))
        for k, (species, sign) in enumerate(SIGNS.items()):
            colour = SPECIES_COLOURS[species]
            axes.fill_betweenx(p0 * HEIGHT, edges[k], edges[k + 1], color=colour, alpha=0.4, lw=0)
            axes.annotate(sign, _xy(*places[k]), ha="center", va="center", fontsize=text_size(14))
        for edge in edges[1:3]:
            axes.plot(edge, p0 * HEIGHT, **THEORY)
        _triangle(axes, f"$v_+ = {number(v_plus)}$")
    return figure


def _simulated(maps: xr.Dataset, points: xr.Dataset) -> Figure:
    figure, every = _panels(maps)
    colours = {**{name: SPECIES_COLOURS[name] for name in SIGNS}, TIED: "0.7"}
    for axes, v_plus in zip(every, maps["v_plus"].to_numpy(), strict=True):
        one, point = maps.sel(v_plus=v_plus), points.sel(v_plus=v_plus)
        x, y = _xy(one["p0"].to_numpy(), one["p_plus"].to_numpy())
        shades = [colours[phase] for phase in one["phase"].to_numpy()]
        axes.scatter(x, y, min(40, 3000 / x.size), shades, lw=0, zorder=2, rasterized=x.size > 2000)
        _boundaries(axes, x, y, one["concentration"].to_numpy())
        axes.plot(*_xy(*point["critical"].to_numpy()), **MEASURED)
        if "heuristic" in point:
            axes.plot(*_xy(*point["heuristic"].to_numpy()), **HEURISTIC)
        _triangle(axes, f"$v_+ = {number(v_plus)}$,  $t = {number(float(one['time']))}$")
    keys: dict[str, Any] = {
        **{SIGNS.get(name, name): {"marker": "o", "color": c} for name, c in colours.items()},
        "tricritical": MEASURED,
        **({"heuristic": HEURISTIC} if "heuristic" in points else {}),
    }
    handles = [Line2D([], [], linestyle="", label=label, **key) for label, key in keys.items()]
    every[-1].legend(handles=handles, loc="upper left", bbox_to_anchor=(0.72, 1), handletextpad=0)
    return figure


def _boundaries(axes: Axes, x: NDArray, y: NDArray, concentration: NDArray) -> None:
    """Draw the border of each mover's phase, which between them border the third."""
    for mover in (0, 2):
        lead = concentration[:, mover] - np.delete(concentration, mover, axis=1).max(axis=1)
        if lead.min() < 0 < lead.max():
            axes.tricontour(x, y, lead, levels=[0], colors="black", linewidths=0.7)


def _tricritical(points: xr.Dataset, shown: NDArray) -> Figure:
    figure, (*sweeps, drift) = panels(3)
    speeds = points["v_plus"].to_numpy()
    line = np.geomspace(min(speeds[0], 1) / 1.5, max(speeds[-1], 2) * 1.5, 100)
    heuristics = np.transpose([heuristic_tricritical(v_plus) for v_plus in line])
    for axes, (name, label), heuristic in zip(sweeps, LABELS.items(), heuristics, strict=True):
        found = points.sel(parameter=name)
        if "heuristic" in points:
            axes.plot(line, heuristic, label="heuristic", **THEORY)
            axes.plot(
                PAPER["v_plus"], PAPER[name], "s", c=PALETTE[1], mfc="none", ms=7, label="paper"
            )
        axes.errorbar(speeds, found["critical"], found["critical_error"], fmt="o", label="measured")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="$v_+$", ylabel=label)
    sweeps[0].margins(y=0.5)
    sweeps[1].legend()
    for colour, v_plus in zip(PALETTE, shown, strict=False):
        _drift(drift, points.sel(v_plus=v_plus, parameter="p0"), colour)
    drift.set(xscale="log", xlabel="$t$", ylabel="apparent $p_0^*$")
    if drift.containers:
        drift.xaxis.set_minor_formatter(NullFormatter())
        drift.margins(y=0.25)
        drift.legend(loc="lower right", ncols=2)
    return figure


def _drift(axes: Axes, found: xr.Dataset, colour: str) -> None:
    value, error = float(found["critical"]), float(found["critical_error"])
    if np.isfinite(value) and found["apparent"].notnull().any():
        axes.axhspan(value - error, value + error, color=colour, alpha=0.15, linewidth=0)
        label = f"$v_+ = {number(float(found['v_plus']))}$"
        time, apparent, spread = (found[name] for name in ("time", "apparent", "apparent_error"))
        axes.errorbar(time, apparent, spread, fmt="o-", color=colour, linewidth=0.7, label=label)
