"""From a file, however an editor saved it, to text."""

import os
import re
from pathlib import Path

from ballistic.errors import InputError
from ballistic.surroundings.failures import broken_link
from ballistic.surroundings.text import decode

MAX_FILE_BYTES = 2_000_000
#: Stands for bytes that are not UTF-8. They do no harm in a comment.
UNDECODED = "\N{REPLACEMENT CHARACTER}"

_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")


def read_text(path: str | os.PathLike[str]) -> str:
    """Return a file's text with plain line ends and no byte-order mark."""
    text = decode(_read_bytes(path))
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path}, line {line}: the control character U+{ord(control[0]):04X} has no place "
            "in a config; save the file as plain text in UTF-8"
        )
    return text


def _read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError(
            broken_link(path)
            or f"{path}: there is no such file; check the path, or write one with `ballistic init`"
        ) from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; give the YAML file itself") from None
    except (OSError, RuntimeError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read ({reason}); check the path") from None
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is larger than the limit of {MAX_FILE_BYTES / 1e6:g} MB; "
            "write long lists as {from, to, count}, or split the file"
        )
    return data
