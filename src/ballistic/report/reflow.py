"""Give a finished figure a journal's width, by moving its panels and not by shrinking its text."""

import math
from collections.abc import Sequence
from itertools import pairwise

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ballistic.report.sheet import Sheet
from ballistic.report.style import FONT_SIZE, panels_of, printed_length

# In inches, at our own size of text: the smallest panel that is comfortable.
NARROWEST, LOWEST = 2.3, 1.9
# Of that, where the panels of a grid share their labels.
SHARING = 0.55
PAGE_HEIGHT = 9.0
OUTER_LABELS = 0.5
# The mean width of a letter, and the height of a legend's line, in units of the font's size.
LETTER, LINE = 0.5, 1.5
POINTS = 72


def reflow(figure: Figure, width: float, height: float) -> None:
    """Make a figure `width` inches wide. A lone panel gets `height`, and no row gets more."""
    every, scale = panels_of(figure), matplotlib.rcParams["font.size"] / FONT_SIZE
    places = [axes.get_subplotspec() for axes in every]
    grids = {place.get_gridspec() if place else None for place in places}
    grid = grids.pop() if len(grids) == 1 else None
    spanning = any(place and place.num1 != place.num2 for place in places)
    if grid is None or spanning:  # a layout of its own can only be scaled
        figure.set_size_inches(width, figure.get_figheight() * width / figure.get_figwidth())
        return
    rows, columns = grid.nrows, grid.ncols
    inches = figure.get_figwidth() / columns, figure.get_figheight() / rows
    # Panels that share their labels need less room. Their rows and columns stand for parameters.
    outer = not all(axes.yaxis.get_tick_params().get("labelleft", True) for axes in every)
    least = scale * (SHARING if outer and rows > 1 else 1)
    across = max(1, min(columns, int(width / (NARROWEST * least))))
    while across < columns and -(-len(every) // across) * LOWEST * least > PAGE_HEIGHT:
        across += 1
    if 1 < rows <= across < columns and len(every) == rows * columns:
        every, across = [axes for k in range(columns) for axes in every[k::columns]], rows
    down = -(-len(every) // across)
    each = min(height, inches[1] * math.sqrt(width / across / inches[0]))
    each = max(min(each, PAGE_HEIGHT / down), min(height, 0.7 * LOWEST * least))
    _rearrange(figure, every, down, across, outer, crowded=each < 0.7 * LOWEST * scale)
    total = each * down + OUTER_LABELS * (outer and each * down + OUTER_LABELS < PAGE_HEIGHT)
    figure.set_size_inches(width, height if len(every) == 1 else total)
    for axes in every:
        _wrap_title(axes, width / across)
        if (legend := axes.get_legend()) and width / across < NARROWEST * scale:
            legend.set_bbox_to_anchor(None)  # beside its panel, it would leave that no room
            legend.set_loc("best")
    if isinstance(figure, Sheet):
        _fit_legends(figure, grows=len(every) > 1)


def _rearrange(
    figure: Figure, every: Sequence[Axes], down: int, across: int, outer: bool, *, crowded: bool
) -> None:
    grid = figure.add_gridspec(down, across)
    names = max(axes.get_xlabel() for axes in every), max(axes.get_ylabel() for axes in every)
    for index, axes in enumerate(every):
        row, column = divmod(index, across)
        axes.set_subplotspec(grid[row, column])
        if outer:
            lowest = index >= len(every) - across
            named = column == 0 and (row == down // 2 or not crowded)
            axes.set(xlabel=names[0] * lowest, ylabel=names[1] * named)
            axes.tick_params(which="both", labelbottom=lowest, labelleft=column == 0)


def _wrap_title(axes: Axes, inches: float) -> None:
    """Break a title after its commas, leaving room for the panel's letter."""
    size = float(axes.title.get_fontsize())
    room, lines = 0.85 * inches * POINTS / (LETTER * size) - 4, [""]
    for part in axes.get_title().split(", "):
        in_formula = lines[-1].replace(r"\$", "").count("$") % 2
        if lines[-1] and not in_formula and printed_length(f"{lines[-1]}, {part}") > room:
            lines[-1] += ","
            lines.append(part)
        else:
            lines[-1] = f"{lines[-1]}, {part}" if lines[-1] else part
    axes.title.set_text("\n".join(lines))


def _fit_legends(figure: Sheet, *, grows: bool) -> None:
    """Set each legend of the whole figure in as many columns as there is room for."""
    for legend, (args, options) in list(figure.legend_calls.items()):
        texts = legend.get_texts()
        if legend not in figure.legends or not texts:
            continue
        size, loc = float(texts[0].get_fontsize()), str(options.get("loc"))
        lengths = [4.5 + LETTER * printed_length(text.get_text()) for text in texts]
        room = figure.get_figwidth() * POINTS / size
        lines = next(
            n for n in range(1, len(texts) + 1) if _width(lengths, n) <= room or n == len(texts)
        )
        sideways = loc.startswith(("outside right", "outside left"))
        legend.remove()
        del figure.legend_calls[legend]
        moved = {"loc": "outside upper center"} if sideways else {}
        figure.legend(*args, **(options | moved | {"ncols": -(-len(texts) // lines)}))
        if grows:
            more = (lines - (not sideways)) * LINE * size / POINTS
            figure.set_figheight(
                min(figure.get_figheight() + more, max(PAGE_HEIGHT, figure.get_figheight()))
            )


def _width(lengths: Sequence[float], lines: int) -> float:
    """A legend fills its columns in turn, and the first ones get any entries that are left over."""
    columns = -(-len(lengths) // lines)
    each, over = divmod(len(lengths), columns)
    starts = [k * each + min(k, over) for k in range(columns + 1)]
    return sum(max(lengths[start:stop]) for start, stop in pairwise(starts))
