"""The fits of a study's points, kept so that its next run fits only what is new."""

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, Self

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


@contextmanager
def keeping_fits(path: Path) -> Iterator[zipfile.ZipFile]:
    """Yield a new archive, which replaces the file once it is whole."""
    draft = path.with_name(f".{path.name}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    draft.unlink(missing_ok=True)
    with ExitStack() as stack:
        stack.callback(draft.unlink, missing_ok=True)
        with zipfile.ZipFile(draft, "x") as archive:
            yield archive
        draft.replace(path)
