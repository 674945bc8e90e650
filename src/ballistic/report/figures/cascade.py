"""Figures of the studies that steer a cascade to a critical point."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ballistic import theory
from ballistic.analysis.cascade.dimension import PLATEAU_HALF_WIDTH
from ballistic.model import POISSON
from ballistic.report.numbers import with_error
from ballistic.report.species import pick_panels, title
from ballistic.report.style import BEHIND, PALETTE, Plate, panels, shared_legend
from ballistic.studies.kinds.critical_point import CriticalPointStudy
from ballistic.studies.kinds.fractal import FractalStudy

CASCADE, STREAM, WINDOW = PALETTE[0], PALETTE[1], PALETTE[3]
MARKERS = "osD^v<>p"
FIRST_TIME = 1.0
# The axis shows this much below and above the limit; the early slopes lie further down.
BELOW, ABOVE = 0.2, 0.05
LARGEST_ERROR = 0.02
SHORTEST_LENGTH = 100


def local_exponent(study: CriticalPointStudy, critical: xr.Dataset) -> Plate:
    """Draw the local exponent from the first collisions to the cascade's last level."""
    points, note = pick_panels(critical, "alpha")
    figure, axes_list = panels(len(points))
    if len(points) == 1:
        figure.set_size_inches(5.2, 3.4)
    for axes, point in zip(axes_list, points, strict=True):
        data, row = point.data, study.fixed() | point.parameters
        whose = "the paper's window" if study.window(row) == study.paper_window(row) else "window"
        axes.axvspan(*study.window(row), color=WINDOW, alpha=0.15, linewidth=0, label=whose)
        draw_points(axes, data, "stream_alpha", "stream_time", "s", STREAM, "stream")
        draw_points(axes, data, "apparent_alpha", "time", "o", CASCADE, "cascade")
        draw_limit(axes, data, "alpha", r"$\alpha$")
        last = data["t_max"].item()
        model = study.space(row).typical
        solved = model.is_plain and model.spacing == POISSON and not row.get("p1")
        if solved and study.vary == "p0":
            edges = np.geomspace(FIRST_TIME / 2, last, 200)
            exact = theory.three_velocity(0.25, edges)
            slopes = -np.gradient(np.log(exact.stationary * exact.mover) / 2, np.log(edges))
            axes.plot(edges, slopes, label="exact", **BEHIND)
        alpha, speed = data["alpha"].item(), study.space(row).top_speed
        axes.set(xscale="log", xlim=(FIRST_TIME / speed, 2 * last), title=title(row))
        axes.set(xlabel="time $t$", ylabel="local exponent", ylim=(alpha - BELOW, alpha + ABOVE))
        axes.legend(loc="lower right")
    caption = (
        "The competing species' mean slope −Δ ln c / Δ ln t over each octave of time at the "
        "critical point, with one-sigma errors. The grey band is its limit."
    )
    return Plate("local_exponent", caption + note, figure)


def plateau(critical: xr.Dataset) -> Plate:
    """Draw, close up, the three series whose limits are α, 1/ν and the ratio."""
    points, note = pick_panels(critical, "alpha")
    figure, axes_list = panels(3)
    series = {
        "apparent_alpha": ("alpha", "local exponent", r"$\alpha$"),
        "growth": ("crossover_exponent", r"growth exponent $1/\nu$", r"$1/\nu$"),
        "apparent_ratio": ("ratio", "faster species / slower species", "ratio"),
    }
    for axes, (name, (limit, label, symbol)) in zip(axes_list, series.items(), strict=True):
        for rank, point in enumerate(points):
            # Each direction has a rate of growth, and a ratio.
            several = "direction" in point.data[name].dims
            each = [one for _, one in point.data.groupby("direction")] if several else [point.data]
            for k, data in enumerate(one.squeeze() if several else one for one in each):
                colour = PALETTE[(rank if len(points) > 1 else k) % len(PALETTE)]
                marker = MARKERS[k + rank // len(PALETTE)]
                draw_points(
                    axes, data, name, "time", marker, colour, title(point.parameters), np.inf
                )
                if len(points) == 1:
                    data = growth_limit(data, limit) if name == "growth" else data
                    numbered = rf"{symbol}$_{k + 1}$" if several else symbol
                    draw_limit(axes, data, limit, numbered, colour if several else "black")
        if len(points) == 1:
            axes.axvline(points[0].data["plateau_start"].item(), color="0.5", linestyle=":")
        axes.set(xscale="log", xlabel="time $t$", ylabel=label)
    figure.set_figheight(3.1)
    shared_legend(figure)
    caption = (
        "The cascade at the critical point, with one-sigma errors: (a) the local exponent, (b) the "
        "power of time with which a small push grows, and (c) the ratios of the leading species."
    )
    if len(points) == 1:
        caption += " Bands are the limits, and the plateau starts at the dotted line."
    return Plate("plateau", caption + note, figure)


def local_dimension(study: FractalStudy, fitted: xr.Dataset) -> Plate:
    points, note = pick_panels(fitted, "fractal_dimension")
    figure, axes_list = panels(len(points))
    if len(points) == 1:
        figure.set_size_inches(5.2, 3.4)
    for axes, point in zip(axes_list, points, strict=True):
        data = point.data.sel(length=slice(SHORTEST_LENGTH, None))
        for name, marker, colour in (("gaps", "s", STREAM), ("boxes", "o", CASCADE)):
            one = data.sel(estimator=name)
            draw_points(axes, one, "local_dimension", "length", marker, colour, name)
        draw_limit(axes, data, "fractal_dimension", "$D$")
        for side in (-1, 1):
            edge = data["fractal_dimension"].item() + side * PLATEAU_HALF_WIDTH
            axes.axhline(edge, color="0.5", linestyle=":", linewidth=0.7)
        row = study.fixed() | point.parameters
        axes.set(xscale="log", xlabel=r"length $\ell$", ylabel="local dimension", title=title(row))
        axes.legend(loc="lower right")
    who = "stationaries" if study.epsilon is None else "slow particles"
    caption = (
        "Local slopes of the occupied boxes of length ℓ, and of the gaps longer than ℓ, among the "
        f"{who} that are alive at the critical point, with one-sigma errors. The grey band is "
        "their limit, and the plateau is where the boxes stay between the dotted lines."
    )
    return Plate("local-dimension", caption + note, figure)


def growth_limit(data: xr.Dataset, name: str) -> xr.Dataset:
    """Return 1/ν under the name of ν."""
    nu, error = data[name], data[f"{name}_error"]
    return xr.Dataset({name: 1 / nu, f"{name}_error": error / nu**2})


def draw_points(
    axes: Axes,
    data: xr.Dataset,
    name: str,
    along: str,
    marker: str,
    colour: str,
    label: str,
    largest_error: float = LARGEST_ERROR,
) -> None:
    error = data[f"{name}_error"].to_numpy()
    shown = error < largest_error
    x, y = data[along].to_numpy()[shown], data[name].to_numpy()[shown]
    axes.errorbar(x, y, error[shown], fmt=marker, color=colour, label=label, lw=0.8, ms=2.8)


def draw_limit(axes: Axes, data: xr.Dataset, name: str, symbol: str, colour: str = "black") -> None:
    value, error = data[name].item(), data[f"{name}_error"].item()
    label = f"{symbol} = {with_error(value, error)}"
    axes.axhspan(
        value - error, value + error, color=colour, alpha=0.25, linewidth=0.4, zorder=0, label=label
    )
