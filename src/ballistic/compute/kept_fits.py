"""The fits of a study's points, kept so that its next run fits only what is new."""

import json
import logging
import zipfile
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, Self

log = logging.getLogger(__name__)

_UNREADABLE = (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error)


class Fitted(NamedTuple):
    """The outcome of one fit, and for each of its requests the batches that it read."""

    content: bytes
    batches: list[list[str]]

    def encode(self) -> bytes:
        return json.dumps(self.batches).encode() + b"\n" + self.content

    @classmethod
    def decode(cls, data: bytes) -> Self:
        batches, _, content = data.partition(b"\n")
        return cls(content, json.loads(batches))


def read_fits(path: Path, keys: set[str]) -> dict[str, Fitted]:
    """Return those of `keys` that the file has intact. The rest will be fitted again."""
    found = {}
    with suppress(*_UNREADABLE), zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename in keys and member.compress_type == zipfile.ZIP_STORED:
                with suppress(*_UNREADABLE):
                    found[member.filename] = Fitted.decode(archive.read(member))
    return found


def write_fits(path: Path, fits: Mapping[str, Fitted]) -> None:
    """Replace the file in one step. If that fails, only the next run's time is lost."""
    draft = path.with_name(f".{path.name}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)
        with zipfile.ZipFile(draft, "x") as archive:
            for key, fitted in fits.items():
                archive.writestr(key, fitted.encode())
        draft.replace(path)
    except OSError as error:
        log.warning("the fits could not be kept for the next run (%s)", error)
        with suppress(OSError):
            draft.unlink()
