"""Draw a study's figures and save each as PNG and PDF."""

import io
import warnings
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from importlib import import_module
from os import PathLike
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, ScalarFormatter
from PIL import Image

from ballistic.config.style import read_style
from ballistic.errors import InputError
from ballistic.report.fonts import quick_fonts
from ballistic.report.images import PNG_DPI, compact_png
from ballistic.report.reflow import reflow
from ballistic.report.sheet import Sheet
from ballistic.report.species import SUBSCRIPTS, plot_concentrations
from ballistic.report.style import Plate, panels, panels_of, shared_legend
from ballistic.report.styling import sets_fonts, styled
from ballistic.report.ticks import kept_ticks
from ballistic.studies import Study, StudyResult, kinds
from ballistic.studies.averaging import SHOWN_SEED
from ballistic.studies.model_settings import ModelSettings

PDF_RASTER_DPI = 300
CROWDED_RATIO = 1e3
COMMON_DECADES = range(-7, 8)


def save_plates(
    study: Study, result: StudyResult, folder: str | PathLike[str], style: Any = None
) -> list[dict[str, Any]]:
    """Save the figures of a study. Equal results give equal bytes.

    Parameters
    ----------
    study, result
        A study and what its `run` gave.
    folder
        Where ``<name>.png`` and ``<name>.pdf`` go. It is made if need be.
    style
        Anything that a config's `style` can be.

    Returns
    -------
    list of dict
        The ``name`` and ``caption`` of each figure, in the order drawn, and the settings of any
        ``style``. A map also has ``spots``, which say where its points lie.
    """
    target, style = Path(folder), read_style(style)
    target.mkdir(parents=True, exist_ok=True)
    saved: list[dict[str, Any]] = []
    note = ""
    if isinstance(study, ModelSettings) and not study.is_plain():
        note = f" Variant: {study.variant_words()}."
    for seed in {data.attrs.get(SHOWN_SEED) for data in result.datasets.values()} - {None}:
        note += f" The runs shown are those of seed {seed}; the estimates pool all seeds."
    # The shortcuts keep formulas as our own style sets them, and serve only TrueType fonts.
    with styled(style), nullcontext() if sets_fonts(style) else quick_fonts():
        for plate in _plates(study, result):
            _finish(plate.figure, style)
            for suffix, content in _files(plate.figure).items():
                (target / f"{plate.name}.{suffix}").write_bytes(content)
            more = {"spots": [panel.record() for panel in plate.spots], "style": style}
            more = {key: value for key, value in more.items() if value}
            saved.append({"name": plate.name, "caption": plate.caption + note, **more})
    return saved


def live_figure(study: Study, result: StudyResult, name: str, style: Any = None) -> Figure:
    """Return one of the figures that `save_plates` saves, to be edited."""
    with styled(style := read_style(style)) as lacking:
        figure = _named(study, result, name)
        _finish(figure, style)
        if isinstance(figure, Sheet):
            figure.settings = {k: v for k, v in dict.items(matplotlib.rcParams) if k != "backend"}
    for font in lacking:
        warnings.warn(f"the font {font} is not installed, so the figure has another", stacklevel=3)
    return figure


def figure_table(study: Study, result: StudyResult, name: str) -> pd.DataFrame:
    """Return the numbers that one of a study's figures shows."""
    from ballistic.report.readout import numbers_of

    with styled({}):
        return numbers_of(_named(study, result, name))


def _named(study: Study, result: StudyResult, name: str) -> Figure:
    names = []
    for plate in _plates(study, result):
        if plate.name == name:
            return plate.figure
        names.append(plate.name)
    raise InputError(f"{study.name} has no figure {name!r}; it has {', '.join(names) or 'none'}")


def _plates(study: Study, result: StudyResult) -> Iterable[Plate]:
    """A plug-in's kind draws with its method `draw`, or else as the kind that it extends."""
    if draw := getattr(study, "draw", None):
        return draw(result)
    for base in type(study).__mro__:
        if base.__module__.startswith(f"{kinds.__name__}."):
            module = base.__module__.split(".")[3]
            return import_module(f"ballistic.report.figures.{module}").draw(study, result)
    return ()


def warm_up() -> None:
    """Do what most drawings would repeat. It starts no thread, so the process may then fork."""
    import_module("ballistic.report.figures.curves")
    times, count = 10.0 ** np.array(COMMON_DECADES), len(SUBSCRIPTS)
    values = xr.DataArray(np.tile(1 / times, (count, 1)), dims=("species", "time"))
    curves = xr.Dataset(
        {"concentration": values, "concentration_error": values / 10},
        {"species": list(SUBSCRIPTS), "velocity": ("species", np.zeros(count)), "time": times},
    )
    with styled({}), quick_fonts():
        figure, (axes,) = panels()
        plot_concentrations(axes, curves)
        axes.set_xticks(times)
        shared_legend(figure)
        _finish(figure, {})
        _files(figure)


def _finish(figure: Figure, style: Mapping[str, str]) -> None:
    if "figure.figsize" in style:
        reflow(figure, *matplotlib.rcParams["figure.figsize"])
    _drop_crowded_ticks(figure)
    _plain_ticks(figure)
    _letter_panels(figure)


def _files(figure: Figure) -> dict[str, bytes]:
    """Return the content of a finished figure's files, by suffix."""
    chosen = matplotlib.rcParams["savefig.dpi"]
    png_dpi, pdf_dpi = (PNG_DPI, PDF_RASTER_DPI) if chosen == "figure" else (chosen, chosen)
    with kept_ticks(figure):
        png, pdf = compact_png(_pixels(figure, png_dpi), png_dpi), io.BytesIO()
        # The layout is settled by now, and solving it again would take as long as drawing. The
        # context stops matplotlib from installing a placeholder engine, which costs a dry run.
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        figure.savefig(pdf, format="pdf", dpi=pdf_dpi, metadata={"CreationDate": None})
    return {"png": png, "pdf": pdf.getvalue()}


def _letter_panels(figure: Figure) -> None:
    """Start the title of each panel with its letter, if there are several."""
    lettered = panels_of(figure)
    for letter, axes in zip(ascii_lowercase, lettered, strict=False):
        heading, size = axes.get_title(), axes.title.get_fontsize()
        # To look for a free height is slow, and only an axis's power of ten can be in the way.
        y = None if axes.yaxis.get_major_formatter().get_offset() else 1
        if len(lettered) > 1:
            axes.set_title("")
            axes.set_title(f"({letter})  {heading}".rstrip(), loc="left", fontsize=size, y=y)
        else:
            axes.set_title(heading, fontsize=size, y=y)


def _drop_crowded_ticks(figure: Figure) -> None:
    """Over many decades, minor ticks blur into a comb and take a third of the drawing time."""
    for axes in figure.axes:
        for axis, limits in ((axes.xaxis, axes.get_xlim()), (axes.yaxis, axes.get_ylim())):
            if axis.get_scale() == "log" and max(limits) > CROWDED_RATIO * min(limits):
                axis.set_minor_locator(NullLocator())


def _plain_ticks(figure: Figure) -> None:
    """Typeset a linear axis as mathematics, which is slow, only if it needs a power of ten."""
    for axes in figure.axes:
        for axis in axes.xaxis, axes.yaxis:
            if type(formatter := axis.get_major_formatter()) is ScalarFormatter:
                formatter.set_locs(axis.get_majorticklocs().tolist())
                formatter.set_useMathText(bool(formatter.get_offset()))


def _pixels(figure: Figure, dpi: float) -> Image.Image:
    figure.set_dpi(dpi)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    return Image.frombytes("RGBA", size, pixels)
