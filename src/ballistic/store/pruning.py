"""Removing the batches that nothing uses: the one way in which a store shrinks."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ballistic.store.batch import Header
from ballistic.store.errors import Forbidden
from ballistic.store.layout import BatchName
from ballistic.store.shelf import Shelf


@dataclass(frozen=True, slots=True)
class Unused:
    """A batch that holds no replica in use."""

    name: BatchName
    header: Header
    size: int

    @property
    def user(self) -> str:
        return str(self.header.provenance.get("user", "unknown"))

    @property
    def written(self) -> str:
        """The time in UTC, as ISO 8601 spells it."""
        return str(self.header.provenance.get("time", ""))


def find_unused(
    shelf: Shelf, listed: Mapping[str, Mapping[BatchName, int]], used: Mapping[str, int]
) -> list[Unused]:
    """Return the `listed` batches that lie wholly beyond the first `used` replicas of their point.

    One that cannot be read is left out, since nobody can tell whose it is.
    """
    return [
        Unused(name, header, size)
        for point, sizes in listed.items()
        for name, size in sizes.items()
        if name.start >= used.get(point, 0) and (header := shelf.header(name))
    ]


def remove(shelf: Shelf, batches: Sequence[Unused]) -> list[Unused]:
    """Delete batches, and return those that this user may not.

    Folders stay, since a writer may be about to use one.
    """
    if batches:
        shelf.note_pruning()
    refused = []
    for batch in batches:
        try:
            shelf.backend.delete(batch.name.key)
        except Forbidden:
            refused.append(batch)
    return refused
