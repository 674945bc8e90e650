"""A user's store, with read-only ones behind it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ballistic.model import Point, whole_number
from ballistic.store.backend import Location
from ballistic.store.batch import Batch, cover, join
from ballistic.store.errors import MissingReplicas
from ballistic.store.layout import gaps, spell_runs
from ballistic.store.provenance import stamp
from ballistic.store.shelf import Shelf

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ballistic.sampling import Request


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

    def missing(self, point: Point, replicas: int) -> list[range]:
        """Return which of a point's first `replicas` replicas are not stored. Opens no batch."""
        return gaps(self._stored([point.id])[point.id], range(replicas))

    def missing_many(self, requests: Iterable[Request]) -> list[list[range]]:
        """Return `missing` for each request in order, from a few hundred listings at most."""
        wanted = [(request.point.id, request.replicas) for request in requests]
        stored = self._stored(point for point, _ in wanted)
        return [gaps(stored[point], range(replicas)) for point, replicas in wanted]

    def batch_ids(self, point_ids: Iterable[str]) -> set[str]:
        """Return the ids of the batches of some points. Opens no batch."""
        wanted = set(point_ids)
        listings = (shelf.names(wanted) for shelf in self._shelves)
        return {name.id for names in listings for point in wanted for name in names.get(point, ())}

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
            raise MissingReplicas(
                f"the store {self.location} lacks replicas {spell_runs(absent)} of point {point.id}"
            )
        return join(batches, replicas)

    def points(self) -> pd.DataFrame:
        """Return a row for each stored point, indexed by id.

        The columns give the model, `t_max`, `seed`, how much is stored, and who computed it.
        """
        from ballistic.store.catalog import as_table, catalog

        return as_table(catalog(self._shelves))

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
        return join(batches).assign_attrs(point_id=point_id, point=dict(batches[0].header.point))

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

    def _stored(self, point_ids: Iterable[str]) -> dict[str, list[range]]:
        stored: dict[str, list[range]] = {point: [] for point in point_ids}
        for shelf in self._shelves:
            names = shelf.names(stored.keys())
            for point, runs in stored.items():
                runs += (name.replicas for name in names.get(point, ()))
        return stored

    def _load(self, point_id: str, below: int | None = None) -> list[Batch]:
        loaded: dict[str, Batch] = {}
        for shelf in self._shelves:
            for name in sorted(shelf.names([point_id]).get(point_id, ())):
                wanted = name.id not in loaded and (below is None or name.start < below)
                if wanted and (batch := shelf.load(name)):
                    loaded[name.id] = batch
        return cover(loaded.values())
