"""The few operations that a store needs from a file system or an object service."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Protocol

from ballistic.errors import InputError
from ballistic.store.folder import Folder
from ballistic.store.s3 import Bucket

Location = str | os.PathLike[str]


class Backend(Protocol):
    """Files by key: a path inside the store, with forward slashes. Failures are `StoreError`."""

    @property
    def location(self) -> str:
        """The absolute path or the URL."""

    def exists(self) -> bool:
        """Tell whether anything is at the location."""

    def get(self, key: str, limit: int | None = None) -> bytes | None:
        """Return a file, or its first `limit` bytes, or None if it is not there."""

    def put(self, key: str, data: bytes) -> None:
        """Make a file appear whole or not at all."""

    def move(self, key: str, new_key: str) -> None:
        """Rename a file, if it is still there."""

    def delete(self, key: str) -> None:
        """Remove a file, if it is still there."""

    def keys_near(self, point_ids: Collection[str]) -> list[str]:
        """List at least the files whose names start with these ids."""

    def sizes(self, folder: str) -> dict[str, int]:
        """Return the size of every file below a folder, by key."""

    def probe(self) -> None:
        """Fail unless a file can be written."""


def backend_for(location: Location) -> Backend:
    """Return the backend of a folder or an ``s3://`` URL, without touching either."""
    text = os.fspath(location)
    if not text.strip() or "\0" in text:
        raise InputError(f"the store is {text!r}; give a folder or an s3://bucket/prefix URL")
    if url := re.fullmatch(r"s3://([\w.-]+)(?:/(.*))?", text, flags=re.IGNORECASE):
        return Bucket(url[1], (url[2] or "").strip("/"))
    if re.match(r"[a-z][a-z0-9+]*://|s3:", text, flags=re.IGNORECASE):
        raise InputError(f"the store is {text!r}; give a folder or an s3://bucket/prefix URL")
    try:
        # Absolute, because a worker starts in a folder of its own.
        return Folder((Path(text).expanduser() if text[0] == "~" else Path(text)).absolute())
    except RuntimeError:
        raise InputError(f"the store is {text!r}, but no such user has a home folder") from None
