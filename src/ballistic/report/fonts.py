"""Spare matplotlib the work on fonts that takes half of a figure's time, and has no setting."""

import io
import string
from collections.abc import Collection, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache, lru_cache, partial
from importlib import import_module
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
# Cutting these out of a font once makes it quick to cut out those that a figure needs.
COMMON = string.printable + "αβγδεηθλμνξπρστφχωΔ−±×·≈≤≥∞∝√⟨⟩°–"
_EMBEDDING = "matplotlib.backends._backend_pdf_ps"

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


@cache
def renumbers_glyphs() -> bool:
    """Tell whether matplotlib says where a cut font has each glyph. 3.11.0 does not."""
    cut = import_module(_EMBEDDING).get_glyphs_subset
    with patch.object(subset, "load_font", _load), suppress(AttributeError):
        return bool(_common_part(cut, font_manager.findfont("DejaVu Sans")))
    return False


@contextmanager
def _shortcuts() -> Iterator[None]:
    cut = import_module(_EMBEDDING).get_glyphs_subset
    quick = partial(_cut_twice, cut) if renumbers_glyphs() else cut
    with (
        patch.object(subset, "load_font", _load),
        patch(f"{_EMBEDDING}.get_glyphs_subset", quick),
        patch.object(MathTextParser, "parse", _parse_once),
    ):
        yield


def _load(*args: Any, **options: Any) -> TTFont:
    """Load a font without its `LAYOUT_TABLES`."""
    font = _load_font(*args, **options)
    for table in filter(font.has_key, LAYOUT_TABLES):
        del font[table]
    font.setGlyphOrder([".notdef", *map(str, range(1, font["maxp"].numGlyphs))])
    return font


@contextmanager
def _cut_twice(cut: Any, path: Any, glyphs: Collection[int]) -> Iterator[Any]:
    content, places = _common_part(cut, path)
    if not all(glyph in places for glyph in glyphs):
        with cut(path, glyphs) as part:
            yield part
        return
    with patch.object(subset, "load_font", lambda _, options: _load(io.BytesIO(content), options)):
        cutting = cut(path, {places[glyph] for glyph in glyphs})
    with cutting as part:
        final = {glyph: part.glyph_index_map[places[glyph]] for glyph in glyphs}
        yield part._replace(glyph_index_map=final)


@cache
def _common_part(cut: Any, path: Any) -> tuple[bytes, dict[int, int]]:
    """Return a font's file with only the `COMMON` glyphs, and where each of them now is."""
    file, font = io.BytesIO(), get_font(path)
    with cut(path, {font.get_char_index(ord(sign)) for sign in COMMON}) as part:
        part.font.save(file)
        return file.getvalue(), dict(part.glyph_index_map)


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
