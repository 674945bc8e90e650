"""Spare matplotlib the work on fonts that takes half of a figure's time, and has no setting."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, lru_cache
from typing import Any
from unittest.mock import patch

import matplotlib
from fontTools import subset
from fontTools.ttLib import TTFont
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, get_font
from matplotlib.mathtext import MathTextParser

# These tell a program how to find, name and place glyphs. A PDF file has its own lists for that.
LAYOUT_TABLES = ("GDEF", "GPOS", "GSUB", "MATH", "OS/2", "cmap", "kern", "post")

_load_font, _parse = subset.load_font, MathTextParser.parse


@contextmanager
def quick_fonts() -> Iterator[None]:
    """Embed fonts without `LAYOUT_TABLES`, and lay out each formula once for all figures."""
    with _shortcuts() if shortcuts_work() else nullcontext():
        yield


@cache
def shortcuts_work() -> bool:
    """Tell whether these versions of the libraries draw the same with the shortcuts as without."""

    def saved(kind: str) -> bytes:
        figure, file = Figure(figsize=(1, 0.3)), io.BytesIO()
        figure.text(0, 0.3, r"a $\frac{c_0}{t^2}$")
        figure.savefig(file, format=kind)
        return file.getvalue()

    with suppress(Exception), matplotlib.rc_context({"pdf.fonttype": 42, "text.usetex": False}):
        plain = saved("png")
        with _shortcuts():
            return saved("png") == plain and bool(saved("pdf"))
    return False


@contextmanager
def _shortcuts() -> Iterator[None]:
    with (
        patch.object(subset, "load_font", _load_without_layout),
        patch.object(MathTextParser, "parse", _parse_once),
    ):
        yield


def _load_without_layout(*args: Any, **options: Any) -> TTFont:
    font = _load_font(*args, **options)
    for table in filter(font.has_key, LAYOUT_TABLES):
        del font[table]
    font.setGlyphOrder([".notdef", *map(str, range(1, font["maxp"].numGlyphs))])
    return font


def _parse_once(
    _: MathTextParser, text: str, dpi: float = 72, prop: FontProperties | None = None, **__: Any
) -> Any:
    formula = _formula(text, dpi, prop.copy() if prop else None)
    return formula._replace(glyphs=[(get_font(path), *rest) for path, *rest in formula.glyphs])


@lru_cache(maxsize=4096)
def _formula(text: str, dpi: float, prop: FontProperties | None) -> Any:
    """Return a layout that names its fonts, since forked processes must not share open ones."""
    formula: Any = _parse(MathTextParser("path"), text, dpi, prop)
    glyphs = [
        (font_manager.FontPath(font.fname, font.face_index), *rest)
        for font, *rest in formula.glyphs
    ]
    return formula._replace(glyphs=glyphs)
