"""Copying into one store what others have and it lacks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ballistic.store.backend import Location
from ballistic.store.batch import Batch, cover
from ballistic.store.errors import Conflict, StoreError
from ballistic.store.layout import BatchName, gaps
from ballistic.store.shelf import Shelf
from ballistic.store.verify import Problem, fetch_intact


@dataclass(slots=True)
class Merged:
    destination: str
    batches_copied: int = 0
    replicas_added: int = 0
    #: Batches whose every replica the destination had, or got from another.
    batches_not_needed: int = 0
    #: Files of the sources that were not copied, by path, with the reason.
    problems: dict[str, str] = field(default_factory=dict)


def merge(sources: Iterable[Location], destination: Location) -> Merged:
    """Copy each batch that adds replicas, with its provenance. The sources are not changed.

    Raises
    ------
    Conflict
        If two batches disagree. Everything is compared first, so nothing has been copied.
    """
    shelves = [Shelf.open(source, read_only=True) for source in sources]
    target = Shelf.open(destination)
    merged = Merged(target.location)
    inventories = [shelf.inventory()[0] for shelf in shelves]
    held = target.inventory()[0]
    copies: list[tuple[Shelf, BatchName]] = []
    for point_id in sorted({point_id for points in inventories for point_id in points}):
        offers = []
        for shelf, points in zip(shelves, inventories, strict=True):
            problems: list[Problem] = []
            intact = fetch_intact(shelf, points.get(point_id, ()), problems)
            offers += [(shelf, name, batch) for name, batch in intact.items()]
            merged.problems |= {shelf.path(problem.key): problem.reason for problem in problems}
        ours = [batch for name in held.get(point_id, ()) if (batch := target.load(name))]
        copies += _choose(ours, offers, merged)
    target.mark()
    for shelf, name in copies:
        if (fetched := shelf.fetch(name)) is None:
            raise StoreError(f"{shelf.path(name.key)} vanished during the merge; merge again")
        target.add(name, fetched[1])
        merged.batches_copied += 1
    return merged


def _choose(
    ours: Sequence[Batch], offers: Sequence[tuple[Shelf, BatchName, Batch]], merged: Merged
) -> list[tuple[Shelf, BatchName]]:
    try:
        cover([*ours, *(batch for _, _, batch in offers)])
    except Conflict as conflict:
        raise Conflict(f"nothing was merged, because {conflict}") from None
    stored = [batch.name.replicas for batch in ours]
    chosen = []
    for shelf, name, _ in sorted(offers, key=lambda offer: (offer[1].start, -offer[1].stop)):
        if new := gaps(stored, name.replicas):
            chosen.append((shelf, name))
            stored.append(name.replicas)
            merged.replicas_added += sum(map(len, new))
        else:
            merged.batches_not_needed += 1
    return chosen
