"""The names of a store's files. A listing alone tells which replicas are stored."""

import re
from collections.abc import Iterable
from typing import NamedTuple, Self

FORMAT = 1
MARKER = "ballistic-store.json"
BATCHES = "batches"
SET_ASIDE = "damaged"
PARTIAL = ".partial"
SHARD_DIGITS = 2
DIGEST_DIGITS = 16

_NUMBER = "(0|[1-9][0-9]{0,17})"
_FILE_NAME = re.compile(
    rf"([0-9a-f]{{32}})-{_NUMBER}-{_NUMBER}-([0-9a-f]{{{DIGEST_DIGITS}}})(?:\.([1-9][0-9]*))?\.zip"
)


class BatchName(NamedTuple):
    """Replicas `start` to `stop` − 1 of a point.

    `spare` is above 0 only where a bad file that could not be moved has taken the plain name.
    """

    point: str
    start: int
    stop: int
    digest: str
    spare: int = 0

    @classmethod
    def from_key(cls, key: str) -> Self | None:
        """Return the batch that belongs at this path of a store, if any does."""
        match = _FILE_NAME.fullmatch(key.rpartition("/")[2])
        if match is None:
            return None
        point, start, stop, digest, spare = match.groups()
        name = cls(point, int(start), int(stop), digest, int(spare or 0))
        return name if name.start < name.stop and name.key == key else None

    @property
    def id(self) -> str:
        return f"{self.point}-{self.start}-{self.stop}-{self.digest}"

    @property
    def key(self) -> str:
        """The path inside a store."""
        spare = f".{self.spare}" if self.spare else ""
        return f"{shard_of(self.point)}/{self.id}{spare}.zip"

    @property
    def replicas(self) -> range:
        return range(self.start, self.stop)


def shard_of(point_id: str) -> str:
    """Return the folder that holds a point's batches."""
    return f"{BATCHES}/{point_id[:SHARD_DIGITS]}"


def gaps(stored: Iterable[range], wanted: range) -> list[range]:
    """Return the parts of `wanted` that nothing in `stored` covers.

    >>> gaps([range(2, 5), range(4, 6)], range(8))
    [range(0, 2), range(6, 8)]
    """
    found = []
    reached = wanted.start
    for run in sorted(stored, key=lambda run: run.start):
        if run.start >= wanted.stop:
            break
        if run.start > reached:
            found.append(range(reached, run.start))
        reached = max(reached, run.stop)
    if reached < wanted.stop:
        found.append(range(reached, wanted.stop))
    return found


def count_distinct(runs: Iterable[range]) -> int:
    """Return how many replicas the runs hold, counting each once."""
    runs = list(runs)
    end = max((run.stop for run in runs), default=0)
    return end - sum(map(len, gaps(runs, range(end))))


def spell_runs(runs: Iterable[range]) -> str:
    """Write runs of replicas for a message, both ends included."""
    return ", ".join(f"{run.start} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
