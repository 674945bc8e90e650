"""Finding the stored batches that some results were made from."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ballistic.store import MissingReplicas, Unreachable
from ballistic.store.batch import Batch, cover
from ballistic.store.layout import BatchName, gaps, spell_runs
from ballistic.store.shelf import Shelf

# An archive is published, and needs no names of accounts or machines.
PRIVATE = ("user", "host")


def used_batches(points: Sequence[Mapping[str, Any]], stores: Iterable[str]) -> Iterator[Batch]:
    """Yield the batches of some points of a provenance record. A store is opened only if need be.

    Where those that the record names are gone, others with the same replicas will do.
    """
    lacking: dict[str, tuple[Mapping[str, Any], list[Batch]]] = {p["id"]: (p, []) for p in points}
    tried = []
    for location in dict.fromkeys(stores):
        if not lacking:
            return
        tried.append(location)
        with suppress(Unreachable):
            shelf = Shelf.open(location, read_only=True)
            for point_id, names in shelf.names(lacking).items():
                point, found = lacking[point_id]
                _fill(found, point, shelf, names)
                if not _gaps(found, point):
                    cover(lacking.pop(point_id)[1])
                    yield from map(_anonymous, found)
    for point, found in lacking.values():
        raise MissingReplicas(
            f"replicas {spell_runs(_gaps(found, point))} of point {point['id']} are not in "
            f"{' or '.join(tried)}; give their store with --store, or run the config with --force"
        )


def _fill(
    found: list[Batch], point: Mapping[str, Any], shelf: Shelf, names: list[BatchName]
) -> None:
    recorded = set(point.get("batches", ()))
    for name in sorted(names, key=lambda name: (name.id not in recorded, name.start, name.stop)):
        needed = any(name.start < gap.stop and gap.start < name.stop for gap in _gaps(found, point))
        if needed and (batch := shelf.load(name)):
            found.append(batch)


def _gaps(found: Sequence[Batch], point: Mapping[str, Any]) -> list[range]:
    return gaps((batch.name.replicas for batch in found), range(point["replicas"]))


def _anonymous(batch: Batch) -> Batch:
    public = {key: value for key, value in batch.header.provenance.items() if key not in PRIVATE}
    return replace(batch, header=replace(batch.header, provenance=public))
