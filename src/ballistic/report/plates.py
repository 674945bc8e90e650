"""Draw a study's figures and save each as PNG and PDF."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from os import PathLike
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib.style
import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, ScalarFormatter
from PIL import Image

from ballistic.report.fonts import quick_fonts
from ballistic.report.images import PNG_DPI, compact_png
from ballistic.report.species import SUBSCRIPTS, plot_concentrations
from ballistic.report.style import JOURNAL, Plate, panels, shared_legend
from ballistic.report.ticks import kept_ticks
from ballistic.studies import Study, StudyResult, kinds
from ballistic.studies.averaging import SHOWN_SEED
from ballistic.studies.model_settings import ModelSettings

PDF_RASTER_DPI = 300
CROWDED_RATIO = 1e3
COMMON_DECADES = range(-7, 8)


def save_plates(
    study: Study, result: StudyResult, folder: str | PathLike[str]
) -> list[dict[str, Any]]:
    """Save the figures of a study in the journal style. Equal results give equal bytes.

    Parameters
    ----------
    study, result
        A study and what its `run` gave.
    folder
        Where ``<name>.png`` and ``<name>.pdf`` go. It is made if need be.

    Returns
    -------
    list of dict
        The ``name`` and ``caption`` of each figure, in the order drawn. A map also has ``spots``,
        which say where its points lie.
    """
    target = Path(folder)
    target.mkdir(parents=True, exist_ok=True)
    saved: list[dict[str, Any]] = []
    note = ""
    if isinstance(study, ModelSettings) and not study.is_plain():
        note = f" Variant: {study.variant_words()}."
    for seed in {data.attrs.get(SHOWN_SEED) for data in result.datasets.values()} - {None}:
        note += f" The runs shown are those of seed {seed}; the estimates pool all seeds."
    with _journal_style():
        for plate in _plates(study, result):
            for suffix, content in _files(plate.figure).items():
                (target / f"{plate.name}.{suffix}").write_bytes(content)
            spots = {"spots": [panel.record() for panel in plate.spots]} if plate.spots else {}
            saved.append({"name": plate.name, "caption": plate.caption + note, **spots})
    return saved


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
    with _journal_style():
        figure, (axes,) = panels()
        plot_concentrations(axes, curves)
        axes.set_xticks(times)
        shared_legend(figure)
        _files(figure)


@contextmanager
def _journal_style() -> Iterator[None]:
    # Starting from the defaults keeps a personal matplotlibrc out of the figures.
    with matplotlib.style.context(["default", JOURNAL]), quick_fonts():
        yield


def _files(figure: Figure) -> dict[str, bytes]:
    """Finish a figure, and return the content of its files by suffix."""
    _drop_crowded_ticks(figure)
    _plain_ticks(figure)
    _letter_panels(figure)
    with kept_ticks(figure):
        png, pdf = compact_png(_pixels(figure)), io.BytesIO()
        # The layout is settled by now, and solving it again would take as long as drawing. The
        # context stops matplotlib from installing a placeholder engine, which costs a dry run.
        with matplotlib.rc_context({"figure.constrained_layout.use": False}):
            figure.set_layout_engine(None)
        figure.savefig(pdf, format="pdf", dpi=PDF_RASTER_DPI, metadata={"CreationDate": None})
    return {"png": png, "pdf": pdf.getvalue()}


def _letter_panels(figure: Figure) -> None:
    """Start the title of each panel with its letter, if there are several."""
    lettered = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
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


def _pixels(figure: Figure) -> Image.Image:
    figure.set_dpi(PNG_DPI)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    return Image.frombytes("RGBA", size, pixels)
