"""The numbers of a figure, read off what is drawn. So no figure needs a second description."""

from collections.abc import Iterator, Mapping
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ballistic.report.style import CARRIED, panels_of

Columns = dict[str, Any]
#: The entries of legends, by their colours and by whether they are areas.
Names = Mapping[tuple[str, bool], str]
ALWAYS = ("panel", "title", "x_label", "y_label", "series", "colour", "part", "x", "y")


def numbers_of(figure: Figure) -> pd.DataFrame:
    """Return a row for each point that a figure draws.

    A `part` is one line, set of symbols or shape of a panel. Beside `ALWAYS`, there are
    `x_error`, `y_error`, `value` and others where something has them. An artist that is to stay out
    of the legend can name its `series` by its ``gid``.
    """
    every, names = panels_of(figure), _legend_names(figure)
    frames: list[pd.DataFrame] = []
    for index, axes in enumerate(every):
        about = {
            "panel": ascii_lowercase[index] if len(every) <= len(ascii_lowercase) else index + 1,
            "title": " ".join(axes.get_title().split()),
            "x_label": _label(axes, "x"),
            "y_label": _label(axes, "y"),
        }
        parts = (_frame(axes, names, *part) for part in _parts(axes))
        filled = (frame for frame in parts if len(frame))
        frames += (frame.assign(**about, part=k) for k, frame in enumerate(filled, start=1))
    table = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=list(ALWAYS))
    others = [name for name in table if name not in ALWAYS and table[name].notna().any()]
    return table[[*ALWAYS, *others]]


def _frame(axes: Axes, names: Names, artist: Any, columns: Columns) -> pd.DataFrame:
    frame = pd.DataFrame({"x": np.nan, "y": np.nan, "colour": ""} | columns)
    frame = frame.dropna(subset=[key for key in "xy" if key in columns])
    for key, axis in ("x", axes.xaxis), ("y", axes.yaxis):
        if named := _named_ticks(axis):
            frame[key] = [named.get(place, place) for place in frame[key]]
    label, is_patch = str(artist.get_label() or ""), isinstance(artist, Patch)
    own = label if label[:1] not in "_" else getattr(artist, "get_gid", str)()
    return frame.assign(series=[own or names.get((c, is_patch), "") for c in frame["colour"]])


def _parts(axes: Axes) -> Iterator[tuple[Any, Columns]]:
    grouped = set()
    for container in axes.containers:
        grouped.update(container.get_children())
        if isinstance(container, ErrorbarContainer) and container.lines[0]:
            yield container, _with_errors(container)
        elif isinstance(container, BarContainer) and len(container):
            x = [bar.get_center()[0] for bar in container]
            yield container, {"x": x, "y": container.datavalues, "colour": _colour(container[0])}
    for artist in (*axes.images, *axes.lines, *axes.collections, *axes.patches):
        if artist not in grouped and artist.get_visible():
            yield from ((artist, columns) for columns in _read(axes, artist))


def _read(axes: Axes, artist: Artist) -> Iterator[Columns]:
    if (carried := getattr(artist, CARRIED, None)) is not None:
        yield from [{"colour": _colour(artist)} | carried] if carried else []
    elif isinstance(artist, Line2D):
        yield from _in_data(axes, artist, np.asarray(artist.get_xydata()))
    elif isinstance(artist, AxesImage | QuadMesh):
        yield from _cells(artist)
    elif isinstance(artist, PathCollection):
        x, y = np.ma.filled(artist.get_offsets(), np.nan).T
        colours = [*map(to_hex, np.asarray(artist.get_facecolor()))]
        own = {"value": artist.get_array()} if artist.get_array() is not None else {}
        yield {"x": x, "y": y, "colour": np.resize(colours or [""], len(x)), **own}
    elif isinstance(artist, Collection):
        values = artist.get_array()
        for index, path in enumerate(artist.get_paths()):
            own = {} if values is None else {"value": values[index]}
            yield from (part | own for part in _in_data(axes, artist, np.asarray(path.vertices)))
    elif isinstance(artist, Patch):
        corners = artist.get_patch_transform().transform(artist.get_path().vertices)
        yield from _in_data(axes, artist, corners)


def _in_data(axes: Axes, artist: Artist, points: np.ndarray) -> Iterator[Columns]:
    """Give only the coordinates that are data. A band across a panel has a middle and an error."""
    transform = artist.get_data_transform() if isinstance(artist, Patch) else artist.get_transform()
    is_data = transform.contains_branch_separately(axes.transData)
    columns = {key: own for key, own, kept in zip("xy", points.T, is_data, strict=True) if kept}
    if len(columns) == 1 and len(points):
        ((key, own),) = columns.items()
        band = {key: [(own.min() + own.max()) / 2], f"{key}_error": [np.ptp(own) / 2]}
        columns = band if isinstance(artist, Patch) else {key: pd.unique(own)}
    if columns:
        yield columns | {"colour": _colour(artist)}


def _with_errors(container: ErrorbarContainer) -> Columns:
    line, _, bars = container.lines
    x, y = np.asarray(line.get_xydata()).T
    columns = {"x": x, "y": y, "colour": _colour(line), **getattr(line, CARRIED, {})}
    keys = [
        key for key, has in zip("xy", (container.has_xerr, container.has_yerr), strict=True) if has
    ]
    for key, bar in zip(keys, bars, strict=True):
        ends = (np.asarray(path.vertices)[:, "xy".index(key)] for path in bar.get_paths())
        errors = [np.ptp(end) / 2 for end in ends]
        if len(errors) == len(x):
            columns[f"{key}_error"] = errors
    return columns


def _cells(artist: AxesImage | QuadMesh) -> Iterator[Columns]:
    values: np.ndarray = np.ma.filled(np.ma.asarray(artist.get_array(), float), np.nan)
    if isinstance(artist, QuadMesh):
        corners = np.asarray(artist.get_coordinates())
        flat = corners[..., 0].size == values.size
        x, y = (corners if flat else (corners[1:, 1:] + corners[:-1, :-1]) / 2).reshape(-1, 2).T
    else:
        left, right, bottom, top = artist.get_extent()
        ends = (left, right), (bottom, top) if artist.origin == "lower" else (top, bottom)
        edges = (np.linspace(*end, n + 1) for end, n in zip(ends, values.shape[1::-1], strict=True))
        x, y = (grid.ravel() for grid in np.meshgrid(*((e[1:] + e[:-1]) / 2 for e in edges)))
    if values.size == x.size:
        yield {"x": x, "y": y, "value": values.ravel()}
    else:
        shades = values.reshape(x.size, -1) / (255 if np.nanmax(values) > 1 else 1)
        yield {"x": x, "y": y, "colour": [to_hex(tuple(shade)) for shade in shades]}


def _colour(artist: Any) -> str:
    if isinstance(artist, Line2D):
        return to_hex(artist.get_color())
    for part in "face", "edge":
        colours = np.reshape(getattr(artist, f"get_{part}color", list)(), (-1, 4))
        if len(colours) and colours[0, 3]:
            return to_hex(tuple(colours[0]))
    return ""


def _legend_names(figure: Figure) -> Names:
    """Name what has no label of its own by the legends' one entry of the same colour and sort."""
    names: dict[tuple[str, bool], set[str]] = {}
    for legend in filter(None, [*figure.legends, *(axes.get_legend() for axes in figure.axes)]):
        for handle, text in zip(legend.legend_handles, legend.get_texts(), strict=True):
            if (colour := _colour(handle)) not in ("", "#000000"):  # black serves all guide lines
                names.setdefault((colour, isinstance(handle, Patch)), set()).add(text.get_text())
    return {key: min(own) for key, own in names.items() if len(own) == 1}


def _label(axes: Axes, key: str) -> str:
    shared = getattr(axes, f"get_shared_{key}_axes")().get_siblings(axes)
    return next(filter(None, (getattr(one, f"get_{key}label")() for one in [axes, *shared])), "")


def _named_ticks(axis: Axis) -> dict[float, str]:
    """Return the names along an axis that has them in place of numbers."""
    ticks = {
        tick: label.get_text()
        for tick, label in zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    }
    return ticks if ticks and all(text[:1].isalpha() for text in ticks.values()) else {}
