"""A user's store, with read-only ones behind it."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ballistic.model import Point, whole_number
from ballistic.store.backend import Location
from ballistic.store.batch import Batch, cover, join
from ballistic.store.errors import MissingReplicas
from ballistic.store.layout import BatchName, gaps, spell_runs
from ballistic.store.provenance import stamp
from ballistic.store.seeds import some_seeds
from ballistic.store.shelf import Shelf

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ballistic.sampling import Request

#: One point's batches, each with the number of its shelf.
Listing = list[tuple[int, BatchName]]


def open_store(location: Location, *, upstream: Iterable[Location] = ()) -> Store:
    """Open a store of simulated replicas. Nothing is created until something is written.

    Parameters
    ----------
    location
        A folder, or an ``s3://bucket/prefix`` URL.
    upstream
        Other stores, whose replicas are used as well. They must exist and are never changed.

    Raises
    ------
    Unreachable, NewerFormat
        If a store cannot be reached, or a later release wrote it.
    """
    others = [upstream] if isinstance(upstream, str | os.PathLike) else upstream
    return Store(Shelf.open(location), [Shelf.open(other, read_only=True) for other in others])


class Store:
    """Batches of replicas, which any number of processes may read and add to at once.

    `open_store` makes one. It can be pickled and sent to a worker.
    """

    def __init__(self, own: Shelf, upstream: Sequence[Shelf] = ()) -> None:
        self._own = own
        self._shelves = [own, *(shelf for shelf in upstream if shelf.location != own.location)]
        #: For some points: the batches on each shelf, as they were listed earlier.
        self._listed: dict[str, Listing] = {}

    def __repr__(self) -> str:
        upstream = f", upstream={list(self.upstream)!r}" if self.upstream else ""
        return f"open_store({self.location!r}{upstream})"

    @property
    def location(self) -> str:
        """The absolute path or URL where new batches go."""
        return self._own.location

    @property
    def upstream(self) -> tuple[str, ...]:
        """The locations of the read-only stores."""
        return tuple(shelf.location for shelf in self._shelves[1:])

    def check_writable(self) -> None:
        """Create the store if need be, and raise `StoreError` unless it accepts a file."""
        self._own.mark()
        self._own.backend.probe()

    def was_pruned(self) -> bool:
        """Tell whether anybody has begun to remove batches since this store was opened."""
        return self._own.was_pruned()

    def missing(self, point: Point, replicas: int) -> list[range]:
        """Return which of a point's first `replicas` replicas are not stored. Opens no batch."""
        return self._missing([(point.id, replicas)])[0]

    def missing_many(self, requests: Iterable[Request]) -> list[list[range]]:
        """Return `missing` for each request in order, from a few hundred listings at most."""
        return self._missing([(request.point.id, request.replicas) for request in requests])

    def listed(self, point_ids: Iterable[str]) -> Store:
        """Return this store with the batches of some points looked up, once and for all of them.

        Looking one point up lists a folder that grows with the store. The result does so again
        only where its batches fall short, and its own `listed` picks out a part free of charge.
        """
        store = copy.copy(self)
        store._listed = self._listings(point_ids)
        return store

    def batch_ids(self, point_ids: Iterable[str]) -> set[str]:
        """Return the ids of the batches of some points. Opens no batch."""
        return {name.id for listing in self._listings(point_ids).values() for _, name in listing}

    def seeds_of(self, groups: Sequence[Sequence[Point]]) -> list[list[int]]:
        """Return, for each group of points, the seeds with which any of them is stored.

        In a store of many thousand points, a seed that few of them have may be missed.
        """
        seeds = some_seeds(self._shelves) if any(groups) else ()
        twins = [
            {replace(p, seed=seed).id: seed for p in group for seed in seeds} for group in groups
        ]
        stored = self._listings(point_id for ids in twins for point_id in ids)
        return [
            sorted({seed for point_id, seed in ids.items() if stored[point_id]}) for ids in twins
        ]

    def write(self, point: Point, counts: xr.Dataset) -> str:
        """Store what `sample_replicas` gave for `point` as one batch, and return its id."""
        batch = Batch.of(point, counts, stamp())
        self._own.add(batch.name, batch.encode())
        return batch.name.id

    def read(self, point: Point, replicas: int) -> xr.Dataset:
        """Return what ``sample_replicas(point, 0, replicas)`` gives, without simulating.

        The attribute `batches` lists the ids of the batches used. A damaged batch is named in a
        logged warning and set aside.

        Raises
        ------
        MissingReplicas
            If the intact batches lack a replica. `missing` then tells which.
        Conflict
            If two intact batches disagree.
        """
        replicas = whole_number("replicas", replicas, minimum=1)
        batches = self._load(point.id, below=replicas)
        if absent := gaps((batch.name.replicas for batch in batches), range(replicas)):
            if self._listed.pop(point.id, None) is not None:
                return self.read(point, replicas)
            raise MissingReplicas(
                f"the store {self.location} lacks replicas {spell_runs(absent)} of point {point.id}"
            )
        return join(batches, replicas)

    def points(self, **filters: Any) -> pd.DataFrame:
        """Return a row for each stored point, indexed by id. `filters` are as for `models`.

        The columns give the model, `t_max`, `seed`, how much is stored, and who computed it.
        """
        from ballistic.store.catalog import AMOUNTS, DEFINING, as_table, catalog
        from ballistic.store.models import select

        rows = select(catalog(self._shelves), filters)
        return as_table(rows, ["id", *DEFINING, *AMOUNTS]).set_index("id")

    def models(self, **filters: Any) -> pd.DataFrame:
        """Return a row for each model, observable and `t_max`, as ``ballistic store list`` does.

        It has their `seeds`, and the `replicas`, `particles`, `batches` and `bytes` of them all.

        Parameters
        ----------
        **filters
            A column of `points`, an option such as `coalescence_b`, `user` or `host`. Give a
            value, a list of values, or a range with both ends, as in ``p0=slice(0.2, 0.3)``.
        """
        from ballistic.store.catalog import as_table, catalog
        from ballistic.store.models import MODEL, MODEL_AMOUNTS, by_model, select

        rows = by_model(select(catalog(self._shelves), filters))
        return as_table(rows, [*MODEL, *MODEL_AMOUNTS])

    def counts(self, point: str | Point | None = None, /, **parameters: Any) -> xr.Dataset:
        """Return every stored replica of one point, of any observable and sampler version.

        Parameters
        ----------
        point
            A `Point`, its id, or the first digits of its id.
        **parameters
            Values of the columns of `points`, such as ``p0=0.25, t_max=1e5``, enough to single
            out one row.
        """
        from ballistic.store.catalog import find

        point_id = find(self._shelves, point, parameters)
        batches = self._load(point_id)
        if not batches:
            raise MissingReplicas(f"the store {self.location} has no intact batch of {point_id}")
        counts, header = join(batches), batches[0].header
        if header.species and "velocity" in counts.dims:
            counts = counts.assign_coords(species=("velocity", header.species))
        return counts.assign_attrs(point_id=point_id, point=dict(header.point))

    def concentration(
        self, point: str | Point | None = None, /, *, per_replica: bool = False, **parameters: Any
    ) -> xr.Dataset:
        """Return `concentration` and `concentration_error` on (species, time) for one point.

        The point is chosen as for `counts`, and all its stored replicas are used. With
        `per_replica`, return `concentration` on (replica, species, time), which the estimators
        of `ballistic.analysis` take.
        """
        from ballistic.store.labels import concentration_of

        if point is None:
            parameters.setdefault("observable", "lifetimes")
        return concentration_of(self.counts(point, **parameters), per_replica=per_replica)

    def _missing(self, wanted: Sequence[tuple[str, int]]) -> list[list[range]]:
        def lacking(listing: Listing, replicas: int) -> list[range]:
            return gaps((name.replicas for _, name in listing), range(replicas))

        for point, replicas in wanted:
            if point in self._listed and lacking(self._listed[point], replicas):
                del self._listed[point]
        listings = self._listings(point for point, _ in wanted)
        return [lacking(listings[point], replicas) for point, replicas in wanted]

    def _listings(self, point_ids: Iterable[str]) -> dict[str, Listing]:
        listings = {point: self._listed.get(point, []) for point in point_ids}
        unknown = {point for point in listings if point not in self._listed}
        for number, shelf in enumerate(self._shelves if unknown else ()):
            for point, names in shelf.names(unknown).items():
                if point in unknown:
                    listings[point] += ((number, name) for name in sorted(names))
        return listings

    def _load(self, point_id: str, below: int | None = None) -> list[Batch]:
        loaded: dict[str, Batch] = {}
        for number, name in self._listings([point_id])[point_id]:
            wanted = name.id not in loaded and (below is None or name.start < below)
            if wanted and (batch := self._shelves[number].load(name)):
                loaded[name.id] = batch
        return cover(loaded.values())
