"""The look that all figures share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import FillBetweenPolyCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ballistic.report.sheet import Sheet
from ballistic.report.spots import Spots

# Okabe and Ito's palette, which stays distinct under the common colour blindnesses.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9", "#CC79A7", "#666666")
SPECIES_COLOURS = {
    "fast_left": "#0072B2",
    "slow_left": "#56B4E9",
    "stationary": "#009E73",
    "slow_right": "#E69F00",
    "fast_right": "#D55E00",
    "fast": "#D55E00",
    "slow": "#E69F00",
    "impurity": "#CC79A7",
}
PHASE_COLOURS = SPECIES_COLOURS | {"undecided": "#DDDDDD"}
THEORY: dict[str, Any] = {"color": "black", "linewidth": 0.7, "zorder": 5}
# For a line that would otherwise hide symbols.
BEHIND: dict[str, Any] = THEORY | {"zorder": 1}
PANEL_INCHES = (3.4, 2.8)
FONT_SIZE = 9
#: The attribute in which an artist keeps what `carry` gave it.
CARRIED = "ballistic_numbers"
# The font ships with matplotlib, so a figure is the same on every machine.
JOURNAL: dict[str, Any] = {
    "font.family": "DejaVu Sans",
    "mathtext.fontset": "dejavusans",
    "font.size": FONT_SIZE,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.formatter.use_mathtext": True,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    # Inside a frame, no key can pass for a data point.
    "legend.fancybox": False,
    "legend.edgecolor": "0.6",
    "legend.framealpha": 0.9,
    "patch.linewidth": 0.5,
    "legend.handlelength": 1.6,
    "legend.labelspacing": 0.3,
    "xtick.top": True,
    "ytick.right": True,
    **{
        f"{axis}.{key}": value
        for axis in ("xtick", "ytick")
        for key, value in {
            "direction": "in",
            "labelsize": 8,
            "major.width": 0.6,
            "minor.width": 0.4,
        }.items()
    },
    # Journals refuse the default Type 3 fonts.
    "pdf.fonttype": 42,
}


@dataclass(frozen=True, slots=True)
class Plate:
    """A figure, the stem of its PNG and PDF files, and its caption in plain text."""

    name: str
    caption: str
    figure: Figure
    #: The panels that are maps of a sweep.
    spots: Sequence[Spots] = ()


def group_colours(groups: Sequence[str]) -> dict[str, str]:
    """Return `PHASE_COLOURS`, and the rest of the palette in turn for groups of other names."""
    known = PHASE_COLOURS | {"v=0": SPECIES_COLOURS["stationary"]}
    spare = cycle(colour for colour in PALETTE if colour != known["stationary"])
    return known | {group: next(spare) for group in groups if group not in known}


def panels(
    count: int = 1,
    *,
    columns: int = 3,
    inches: tuple[float, float] = PANEL_INCHES,
    shared: bool = False,
) -> tuple[Figure, list[Axes]]:
    """Return a figure of `count` panels, by default each one journal column wide."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Sheet(figsize=(inches[0] * columns, inches[1] * rows), layout="constrained")
    for index in range(count):
        first = figure.axes[0] if shared and index else None
        figure.add_subplot(rows, columns, index + 1, sharex=first, sharey=first)
    return figure, figure.axes


def panels_of(figure: Figure) -> list[Axes]:
    return [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]


def text_size(points: float) -> float:
    """Return a size of text that grows with the style's, and is `points` in ours."""
    return points * rcParams["font.size"] / FONT_SIZE


def carry(artist: Artist, **columns: Any) -> None:
    """Give a figure's table these columns for an artist, whose shape does not tell its numbers."""
    setattr(artist, CARRIED, columns)


def shared_legend(figure: Figure) -> None:
    """Put one legend for all panels above them, where it hides no data."""
    keys = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if keys:
        room = int(figure.get_figwidth() / (0.45 + 0.055 * max(map(printed_length, keys))))
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=max(room, 1))


def printed_length(label: str) -> int:
    """Return about how many signs a label shows."""
    return len(re.sub(r"\\[a-z]+", "x", label).translate(str.maketrans("", "", "${}_^")))


def band(axes: Axes, x: NDArray, y: NDArray, error: NDArray, *, color: Any, **line: Any) -> None:
    """Draw a measured curve inside its one-sigma band."""
    style: dict[str, Any] = {"color": color, "alpha": 0.25, "linewidth": 0}
    places, low, high = map(np.ma.masked_invalid, (x, y - error, y + error))
    area = FillBetweenPolyCollection("x", places, low, high, **style)
    # `fill_between` would at once work out the range of every panel that shares an axis.
    axes.add_collection(area, autolim=False)
    extent = area.get_datalim(axes.transData)
    axes.update_datalim([*extent.get_points(), extent.minpos])
    carry(area)
    errors = np.broadcast_to(error, np.shape(y))
    carry(*axes.plot(x, y, color=color, **line), x=np.asarray(x), y=np.asarray(y), y_error=errors)


def literal(text: str) -> str:
    """Return users' text in the form that a label shows as written, dollar signs included."""
    return text.replace("$", r"\$")
