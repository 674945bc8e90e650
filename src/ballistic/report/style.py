"""The look that all figures share."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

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
THEORY: dict[str, Any] = {"color": "black", "linewidth": 0.7, "zorder": 5}
PANEL_INCHES = (3.4, 2.8)
# The font ships with matplotlib, so a figure is the same on every machine.
JOURNAL: dict[str, Any] = {
    "font.family": "DejaVu Sans",
    "mathtext.fontset": "dejavusans",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "axes.formatter.use_mathtext": True,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.fontsize": 7,
    "legend.title_fontsize": 7,
    "legend.frameon": False,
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


def panels(count: int = 1, *, columns: int = 3) -> tuple[Figure, list[Axes]]:
    """Return a figure of `count` panels, each one journal column wide."""
    columns = min(columns, count)
    rows = -(-count // columns)
    width, height = PANEL_INCHES
    figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, index + 1) for index in range(count)]


def band(axes: Axes, x: NDArray, y: NDArray, error: NDArray, *, color: Any, **line: Any) -> None:
    """Draw a measured curve inside its one-sigma band."""
    axes.fill_between(x, y - error, y + error, color=color, alpha=0.25, linewidth=0)
    axes.plot(x, y, color=color, **line)


def literal(text: str) -> str:
    """Return users' text in the form that a label shows as written, dollar signs included."""
    return text.replace("$", r"\$")
