"""A config's `style`: names, files and settings, merged into one group of matplotlib's settings.

The files are read at once, so the config holds no path, and an edit during a run changes nothing.
"""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator

from ballistic.config.suggestions import closest
from ballistic.config.text import read_text
from ballistic.errors import InputError
from ballistic.surroundings.settings import matplotlib_module

SHIPPED = Path(__file__).with_name("styles")
SUFFIX = ".mplstyle"
# A matplotlibrc has these, and they say nothing about the look of a saved figure.
_IGNORED = re.compile(
    r"backend.*|interactive|toolbar|timezone|(webagg|tk|macosx|keymap|docstring|animation)\..*"
    r"|savefig\.(directory|format)|figure\.(max_open_warning|raise_window|hooks)|date\.epoch"
)
_LIMITS = {"figure.figsize": (1, 50), "font.size": (2, 72), "savefig.dpi": (20, 1200)}


def read_style(given: Any) -> dict[str, str]:
    """Return the settings of a style, or of a list in which later ones win, as text.

    >>> read_style(["two-column", {"figure": {"figsize": [6, 2.5]}}])["figure.figsize"]
    '6, 2.5'
    """
    settings = {}
    for part in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if not isinstance(part, Mapping | str | os.PathLike):
            raise InputError("a style is a name, a file, or settings such as {font.size: 8}")
        entries = _in_mapping(part) if isinstance(part, Mapping) else _in_file(_find(part))
        for where, key, value in entries:
            if not _IGNORED.fullmatch(key):
                _check(where, key, value)
                settings[key] = value
    return settings


Style = Annotated[
    dict[str, str],
    BeforeValidator(
        read_style, json_schema_input_type=str | dict[str, Any] | list[str | dict[str, Any]] | None
    ),
]


def _find(name: str | os.PathLike[str]) -> Path:
    path, ours = Path(os.path.expanduser(name)), _named(SHIPPED)  # noqa: PTH111
    if (text := os.fspath(name).casefold()) in ours:
        return ours[text]
    if path.is_file():
        return path
    known = ours | _named(Path(matplotlib_module().get_data_path(), "stylelib"))
    if text in known:
        return known[text]
    match = None if path.suffix else closest(text, known)
    raise InputError(
        f"there is no such style, and no file {path.absolute()}; "
        + (f"did you mean {match!r}?" if match else f"give a file, or {' or '.join(ours)}")
    )


def _named(folder: Path) -> dict[str, Path]:
    return {path.stem.casefold(): path for path in sorted(folder.glob(f"[!_]*{SUFFIX}"))}


def _in_mapping(settings: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, str, str]]:
    for name, value in settings.items():
        key = f"{prefix}{name}"
        if isinstance(value, Mapping):
            yield from _in_mapping(value, f"{key}.")
        elif value is None:
            raise InputError(f'{key} has no value; put a colour in quotes, as in "#336699"')
        else:
            many = isinstance(value, list | tuple)
            yield "", key, ", ".join(map(str, value)) if many else str(value)


def _in_file(path: Path) -> Iterator[tuple[str, str, str]]:
    """matplotlib's own reader takes only plain UTF-8, and passes over what it cannot read."""
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        text = re.sub(r'("[^"]*")|#.*', lambda found: found[1] or "", line).strip()
        key, colon, value = (part.strip() for part in text.partition(":"))
        where = f"{path}, line {number}: "
        if text and not colon:
            raise InputError(f"{where}write a setting as in `font.size: 8`")
        if text and not value and re.search(r":\s*#[0-9a-fA-F]{3,8}\b", line):
            raise InputError(f"{where}# starts a comment; write the colour without it")
        if text:
            yield where, key, re.sub(r'^"(.*)"$', r"\1", value)


def _check(where: str, key: str, text: str) -> None:
    validators = matplotlib_module().rcParams.validate
    if key not in validators:
        hint = f"; did you mean {match!r}?" if (match := closest(key, validators)) else ""
        raise InputError(f"{where}matplotlib has no setting {key!r}{hint}")
    try:
        value = validators[key](text)
    except (ValueError, TypeError, KeyError, SyntaxError) as error:
        raise InputError(f"{where}{key} cannot be {text!r}: {error}") from None
    if key == "text.usetex" and value:
        raise InputError(
            f"{where}the labels are not written for LaTeX; for its fonts, set "
            "`mathtext.fontset: cm` and `font.family: cmr10` in place of text.usetex"
        )
    if key in _LIMITS and value != "figure":
        low, high = _LIMITS[key]
        if not all(low <= one <= high for one in (value if isinstance(value, list) else [value])):
            unit = " inches" * (key == "figure.figsize")
            raise InputError(f"{where}{key} is {text}; give {low} to {high}{unit}")
