"""A user's style, laid over ours."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib import font_manager

from ballistic.report.style import FONT_SIZE, JOURNAL
from ballistic.surroundings.settings import variables

GENERIC_FAMILIES = ("serif", "sans-serif", "cursive", "fantasy", "monospace")
MATH_FONTS = ("rm", "it", "bf", "bfit", "sf", "tt", "cal")
# It has every sign in our labels, so it fills the gaps of other fonts.
FALLBACK = JOURNAL["font.family"]


@contextmanager
def styled(style: Mapping[str, str]) -> Iterator[list[str]]:
    """Draw in a style, as `read_style` gives it. Yields the fonts that it names in vain."""
    scale = float(style.get("font.size", FONT_SIZE)) / FONT_SIZE
    sizes = {key: scale * size for key, size in JOURNAL.items() if _is_font_size(key)}
    # Starting from the defaults keeps a personal matplotlibrc out of the figures.
    with matplotlib.style.context(["default", JOURNAL | sizes, dict(style)]):
        if not sets_fonts(style):
            yield []
            return
        # It remarks on the date of each of TeX's fonts, in each figure.
        logging.getLogger("fontTools.ttLib.tables._h_e_a_d").setLevel(logging.ERROR)
        with variables({"MPL_IGNORE_SYSTEM_FONTS": None}):
            yield _choose_fonts(matplotlib.rcParams)


def sets_fonts(style: Mapping[str, str]) -> bool:
    return any(key.startswith(("font.", "mathtext.", "text.")) for key in style)


def _is_font_size(key: str) -> bool:
    return key.endswith(("fontsize", "labelsize", "titlesize"))


def _choose_fonts(settings: Any) -> list[str]:
    """Keep the fonts that are installed, or matplotlib would complain at each label."""
    choices = [_names(family, settings) for family in settings["font.family"]]
    custom = settings["mathtext.fontset"] == "custom"
    math = {
        key: _names(font_manager.FontProperties(settings[key]).get_family()[0], settings)
        for key in (f"mathtext.{kind}" for kind in MATH_FONTS if custom)
    }
    known = _install([*choices, *math.values()])
    found = [name for names in choices for name in names if name.casefold() in known][:1]
    settings["font.family"] = list(dict.fromkeys([*found, FALLBACK]))
    lacking = [] if found else choices[0][:1]
    for key, names in math.items():
        if not known.intersection(map(str.casefold, names)):
            lacking += names[:1] * (key != "mathtext.cal")  # no label is calligraphic
            settings[key] = FALLBACK + ":italic" * key.endswith("it")
    return list(dict.fromkeys(lacking))


def _names(family: str, settings: Any) -> list[str]:
    generic = {"sans": "sans-serif", "sans serif": "sans-serif"}.get(family, family)
    return settings[f"font.{generic}"] if generic in GENERIC_FAMILIES else [family]


def _install(choices: list[list[str]]) -> set[str]:
    """Return the fonts at hand. The system's are looked at only if a first choice is not."""
    manager = font_manager.fontManager
    known = {font.name.casefold() for font in manager.ttflist}
    if any(names and names[0].casefold() not in known for names in choices):
        wanted = {name.casefold() for names in choices for name in names} - known
        for path in sorted(font_manager.findSystemFonts()):
            with suppress(OSError, RuntimeError, ValueError, NotImplementedError):
                if font_manager.get_font(path).family_name.casefold() in wanted:
                    manager.addfont(path)
    return {font.name.casefold() for font in manager.ttflist}
