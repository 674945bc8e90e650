"""Which seeds a store holds. A point's name hides its seed, so batches have to be opened."""

import time
from collections.abc import Iterator, Sequence

from ballistic.store.layout import SHARD_DIGITS, BatchName, shard_of
from ballistic.store.shelf import Shelf

# To open a batch of every point of a large store would take minutes.
SEARCH_SECONDS = 1.0


def some_seeds(shelves: Sequence[Shelf]) -> set[int]:
    """Return the seeds of as many points as a second allows. Their order is that of a hash."""
    seeds = set()
    for shelf in shelves:
        deadline = time.monotonic() + SEARCH_SECONDS / len(shelves)
        for name in _one_of_each_point(shelf, deadline):
            if (header := shelf.header(name)) and isinstance(header.point.get("seed"), int):
                seeds.add(header.point["seed"])
    return seeds


def _one_of_each_point(shelf: Shelf, deadline: float) -> Iterator[BatchName]:
    for number in range(16**SHARD_DIGITS):
        keys = shelf.backend.sizes(shard_of(f"{number:0{SHARD_DIGITS}x}"))
        names = {name.point: name for name in map(BatchName.from_key, keys) if name}
        for name in names.values():
            if time.monotonic() < deadline:
                yield name
        if time.monotonic() >= deadline:
            return
