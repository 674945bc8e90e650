"""A store's files in a folder, perhaps on a file system that many users share."""

import errno
import os
import stat
import time
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TypeVar

from ballistic.store.errors import Forbidden, StoreError, StoreFull, Unreachable
from ballistic.store.layout import BATCHES, PARTIAL, shard_of
from ballistic.surroundings.failures import broken_link

# Time for another user who has just made a folder to open it to the group.
GRACE_SECONDS = 0.5
STALE_ATTEMPTS = 3
Result = TypeVar("Result")


@dataclass(frozen=True, slots=True)
class Folder:
    """The `Backend` of a POSIX file system."""

    root: Path

    @property
    def location(self) -> str:
        return str(self.root)

    def exists(self) -> bool:
        with self._explained("read"):
            return self.root.is_dir()

    def get(self, key: str, limit: int | None = None) -> bytes | None:
        def read() -> bytes:
            with (self.root / key).open("rb") as file:
                return file.read(limit)

        with self._explained("read"), suppress(FileNotFoundError):
            return _despite_staleness(read)
        # An absent store is an empty one, but a broken link is one that cannot be reached.
        if link := broken_link(self.root / BATCHES):
            raise Unreachable(f"cannot read the store {self.root}: {link}")
        return None

    def put(self, key: str, data: bytes) -> None:
        path = self.root / key
        with self._explained("write"), self._draft(path.parent, data) as draft:
            draft.replace(path)

    def move(self, key: str, new_key: str) -> None:
        with self._explained("write"), suppress(FileNotFoundError):
            self._make_folder((self.root / new_key).parent)
            (self.root / key).rename(self.root / new_key)

    def delete(self, key: str) -> None:
        with self._explained("write"):
            (self.root / key).unlink(missing_ok=True)

    def keys_near(self, point_ids: Collection[str]) -> list[str]:
        wanted = set(point_ids)
        keys: list[str] = []
        with self._explained("read"):
            # NFS remembers a failed lookup for up to a minute, so only what is listed is opened.
            shards = {f"{BATCHES}/{name}" for name in self._listing(BATCHES)}
            for shard in shards & {shard_of(point) for point in wanted}:
                names = self._listing(shard)
                keys += (f"{shard}/{n}" for n in names if n.partition("-")[0] in wanted)
        return keys

    def sizes(self, folder: str) -> dict[str, int]:
        sizes: dict[str, int] = {}
        waiting: list[tuple[str, frozenset[tuple[int, int]]]] = [(folder, frozenset())]
        with self._explained("read"):
            while waiting:
                key, above = waiting.pop()
                with suppress(FileNotFoundError):  # a writer has just renamed its draft
                    found = _despite_staleness((self.root / key).stat)
                    if not stat.S_ISDIR(found.st_mode):
                        sizes[key] = found.st_size
                    elif (place := (found.st_dev, found.st_ino)) not in above:  # a circle of links
                        waiting += ((f"{key}/{n}", above | {place}) for n in self._listing(key))
        return sizes

    def probe(self) -> None:
        with self._explained("write"), self._draft(self.root / BATCHES, b"probe"):
            pass

    def _listing(self, folder: str) -> list[str]:
        with suppress(FileNotFoundError):
            # Plain strings: a Path for each entry would cost more than the listing.
            return _despite_staleness(lambda: os.listdir(self.root / folder))  # noqa: PTH208
        return []

    @contextmanager
    def _draft(self, folder: Path, data: bytes) -> Iterator[Path]:
        """Write under a unique name, which is gone afterwards whatever happens."""
        draft = folder / f".{uuid.uuid4().hex}{PARTIAL}"
        try:
            with self._create(draft) as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())  # NFS reports a full disk only now
            yield draft
        finally:
            with suppress(OSError):
                draft.unlink()

    def _create(self, path: Path) -> BinaryIO:
        """Open a new file. Not by mkstemp, which ignores the umask and locks collaborators out."""
        with suppress(PermissionError, FileNotFoundError):
            self._make_folder(path.parent)
            return path.open("xb")
        time.sleep(GRACE_SECONDS)
        # Opening a folder makes NFS forget the lookups that have failed in it.
        for folder in ("", BATCHES):
            with suppress(OSError):
                self._listing(folder)
        self._make_folder(path.parent)
        return path.open("xb")

    def _make_folder(self, folder: Path) -> None:
        """Create a folder that admits the same writers as the store's own."""
        if folder.is_dir():
            return
        if folder == self.root:
            folder.mkdir(parents=True, exist_ok=True)
            return
        self._make_folder(folder.parent)
        # Not `exist_ok`, which looks the folder up, and on NFS may still be told that it is absent.
        with suppress(FileExistsError):
            folder.mkdir()
        # Otherwise one user's umask of 022 would shut the others out of a shared folder for good.
        with suppress(OSError):
            mode, shared = folder.stat().st_mode, _shared_bits(self.root.stat().st_mode)
            if mode | shared != mode:
                folder.chmod(stat.S_IMODE(mode | shared))

    @contextmanager
    def _explained(self, action: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise _explain(error, action, self.root) from error


def _despite_staleness(read: Callable[[], Result]) -> Result:
    """Try again where NFS says that another machine has replaced the file meanwhile."""
    for _ in range(STALE_ATTEMPTS - 1):
        try:
            return read()
        except OSError as error:
            if error.errno != errno.ESTALE:
                raise
    return read()


def _shared_bits(mode: int) -> int:
    group = mode & stat.S_IRWXG if mode & stat.S_IWGRP else 0
    others = mode & stat.S_IRWXO if mode & stat.S_IWOTH else 0
    return group | others | (mode & stat.S_ISVTX)


def _explain(error: OSError, action: str, root: Path) -> StoreError:
    if link := broken_link(error.filename):
        return Unreachable(f"cannot {action} the store {root}: {link}")
    cause = f"cannot {action} the store {root}: {error.strerror or error}"
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return StoreFull(
            f"{cause}. The disk or your quota is full; free some space or move the store, "
            "then run again. Every finished batch is kept"
        )
    if error.filename:
        cause += f" ({error.filename})"
    if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
        if action == "read":
            return Forbidden(f"{cause}. Ask its owner for access, as by chmod -R g+rX")
        return Forbidden(
            f"{cause}. Ask its owner for access, as by chmod -R g+rwX, "
            "or list it under `upstream` and set `store` to a folder of your own"
        )
    if error.errno in (errno.ENOTDIR, errno.EEXIST):
        return Unreachable(f"{cause}. A file is in the way; a store is a folder")
    return Unreachable(f"{cause}. Check the path, and that its file system is mounted")
