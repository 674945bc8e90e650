"""The batches at one location. A `Store` is the user's own shelf with others behind it."""

import hashlib
import json
import logging
import uuid
from collections import defaultdict
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, Self

from ballistic.store.backend import Backend, Location, backend_for
from ballistic.store.batch import Batch, Header, newer_format
from ballistic.store.errors import Damaged, Forbidden, NewerFormat, StoreError, Unreachable
from ballistic.store.layout import BATCHES, FORMAT, MARKER, SET_ASIDE, BatchName

logger = logging.getLogger("ballistic.store")
HEADER_BYTES = 1 << 15
# The names that one batch may try, where bad files that cannot be moved have taken some.
MAX_NAMES = 16


@dataclass(eq=False)
class Shelf:
    """One folder or bucket prefix."""

    backend: Backend
    read_only: bool = False
    #: Bad files that had to stay where they are.
    skipped: set[BatchName] = field(default_factory=set)
    _marked: bool = False
    #: What the last pruning had left in the marker when this shelf was opened.
    _pruning: Any = None

    @classmethod
    def open(cls, location: Location, *, read_only: bool = False) -> Self:
        """Check the format. A shelf that is only read must exist; any other may come later."""
        shelf = cls(backend_for(location), read_only)
        marker = shelf._check_marker()
        shelf._pruning = marker.get("pruning")
        if not marker and read_only and not shelf.backend.exists():
            raise Unreachable(
                f"there is no store at {shelf.location}; "
                "check the path, and that its file system is mounted"
            )
        return shelf

    @property
    def location(self) -> str:
        return self.backend.location

    def path(self, key: str) -> str:
        return f"{self.location}/{key}"

    def names(self, point_ids: Collection[str]) -> dict[str, list[BatchName]]:
        """List the batches of some points, by point."""
        found = defaultdict(list)
        for key in self.backend.keys_near(point_ids):
            if (name := BatchName.from_key(key)) and name not in self.skipped:
                found[name.point].append(name)
        return dict(found)

    def inventory(self) -> tuple[dict[str, dict[BatchName, int]], list[str]]:
        """Return the size of every batch, by point, and the keys of the files that are none."""
        points: dict[str, dict[BatchName, int]] = defaultdict(dict)
        others = []
        for key, size in sorted(self.backend.sizes(BATCHES).items()):
            if name := BatchName.from_key(key):
                points[name.point][name] = size
            else:
                others.append(key)
        return dict(points), others

    def fetch(self, name: BatchName) -> tuple[Batch, bytes] | None:
        """Return a checked batch and its file, or None if it has gone. Changes nothing."""
        try:
            # The fault may be that of one transfer, and not of the file.
            with suppress(Damaged):
                return self._fetch_once(name)
            return self._fetch_once(name)
        except NewerFormat as error:
            raise NewerFormat(f"in the store {self.location}, {error}") from None

    def load(self, name: BatchName) -> Batch | None:
        """Return a checked batch; a bad one is reported, and no longer listed."""
        try:
            fetched = self.fetch(name)
        except Damaged as damage:
            self._reject(name, str(damage))
        except Forbidden:
            # Where nothing may be read, even an absent file is refused.
            if name not in self.names([name.point]).get(name.point, ()):
                return None
            self.skipped.add(name)
            logger.warning(
                "skipping batch %s: you may not read it; its owner can allow that",
                self.path(name.key),
            )
        else:
            return fetched[0] if fetched else None
        return None

    def header(self, name: BatchName) -> Header | None:
        """Return a batch's attributes without reading its counts, or None if it is bad."""
        try:
            try:
                return Header.decode(self.backend.get(name.key, HEADER_BYTES) or b"", name)
            except Damaged:  # or merely long
                return Header.decode(self.backend.get(name.key) or b"", name)
        except (Damaged, Forbidden) as problem:
            logger.warning("leaving out batch %s: %s", self.path(name.key), problem)
            return None

    def add(self, name: BatchName, data: bytes) -> None:
        """Store a batch's file, unless an intact copy is there already."""
        self.mark()
        for spare in range(MAX_NAMES):
            candidate = name._replace(spare=spare)
            if candidate not in self.skipped and self.load(candidate):
                return
            if candidate not in self.skipped:
                self._put(candidate.key, data)
                return
        raise StoreError(
            f"cannot add {self.path(name.key)}: {MAX_NAMES} copies are there that you can neither "
            "use nor move. Ask their owner to run `ballistic store verify --set-aside`, and to "
            "let you read them"
        )

    def mark(self) -> None:
        """Create the store, if nobody has."""
        if not self._marked and not self._check_marker():
            self._put(MARKER, json.dumps({"format": FORMAT}).encode() + b"\n")
            self._marked = True

    def note_pruning(self) -> None:
        """Let the runs under way know that a batch which they miss is gone, and not just late."""
        marker = {"format": FORMAT, **self._check_marker(), "pruning": uuid.uuid4().hex}
        self._put(MARKER, json.dumps(marker).encode() + b"\n")

    def was_pruned(self) -> bool:
        return self._check_marker().get("pruning") != self._pruning

    def set_aside(self, key: str) -> str:
        """Move a file out of the way, and return where it now is."""
        # Named by content, or an account that may not delete would add a copy at every attempt.
        content = hashlib.sha256(self.backend.get(key) or b"").hexdigest()[:8]
        new_key = f"{SET_ASIDE}/{key.rpartition('/')[2]}.{content}"
        self.backend.move(key, new_key)
        return self.path(new_key)

    def _fetch_once(self, name: BatchName) -> tuple[Batch, bytes] | None:
        data = self.backend.get(name.key)
        return None if data is None else (Batch.decode(data, name), data)

    def _put(self, key: str, data: bytes) -> None:
        try:
            self.backend.put(key, data)
        except Forbidden:
            # In a sticky folder, another user who got there first cannot be overwritten.
            with suppress(Forbidden):
                if self.backend.get(key, 1) is not None:
                    return
            raise

    def _reject(self, name: BatchName, reason: str) -> None:
        outcome = "It is skipped, as it is not yours to move"
        try:
            if self.read_only:
                self.skipped.add(name)
            else:
                outcome = f"It is set aside as {self.set_aside(name.key)}"
        except StoreError:
            self.skipped.add(name)
        logger.warning("batch %s is damaged; %s. %s", self.path(name.key), reason, outcome)

    def _check_marker(self) -> dict[str, Any]:
        """Return what the marker holds, if the store has one, and refuse an unknown format."""
        data = self.backend.get(MARKER)
        if data is None:
            return {}
        try:
            version = (marker := json.loads(data))["format"]
        except (ValueError, KeyError, TypeError):
            version = None
        if not isinstance(version, int) or version < 1:
            raise StoreError(
                f"{self.path(MARKER)} does not give the store's format; delete that file, "
                "and the next run writes it again. No batch is lost"
            )
        if version > FORMAT:
            raise newer_format(f"the store {self.location}", version)
        self._marked = True
        return marker
