"""One line that shows where in a user's own code an exception arose."""

import traceback
from collections.abc import Iterable
from typing import NamedTuple

#: How the name of every module of a plug-in starts.
PLUGIN_PREFIX = "_ballistic_plugin_"
_MOST_CHARACTERS = 300


class Line(NamedTuple):
    function: str
    number: int
    file: str
    text: str


def blame(error: BaseException, lines: Iterable[Line] = ()) -> str | None:
    """Describe `error` by the last line of a plug-in that it passed, if it passed any.

    `lines` are those of pickled functions, which no longer know their files.
    """
    known = {(line.function, line.number): line for line in lines}
    for frame, number in reversed([*traceback.walk_tb(error.__traceback__)]):
        code, module = frame.f_code, str(frame.f_globals.get("__name__"))
        if line := known.get((code.co_qualname, number)):
            return at_line(line.file, number, line.text, error)
        if module.startswith(PLUGIN_PREFIX) and (loader := frame.f_globals.get("__loader__")):
            # Not from the file, which may have been edited since, or be on another machine.
            text = "".join(loader.get_source(module).split("\n")[number - 1 : number])
            return at_line(code.co_filename, number, text, error)
    return None


def at_line(file: str, number: int, text: str, error: BaseException) -> str:
    """Return the place, its code and the exception."""
    said = " ".join((error.msg if isinstance(error, SyntaxError) else str(error)).split())
    if len(said) > _MOST_CHARACTERS:
        said = f"{said[:_MOST_CHARACTERS]}…"
    code = f", `{text.strip()}`" if text.strip() else ""
    exception = f"{type(error).__name__}: {said}" if said else type(error).__name__
    return f"{file}, line {number}{code}: {exception}"
