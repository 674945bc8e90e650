"""Replicas from the store, with whatever it lacks simulated first."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ballistic.compute.forking import start_fork_server
from ballistic.compute.machine import Machine
from ballistic.compute.tasks import missing_pieces, replica_seconds
from ballistic.errors import BallisticError
from ballistic.sampling import Request
from ballistic.store import MissingReplicas, Store

if TYPE_CHECKING:
    import xarray as xr

    from ballistic.compute.clusters import Cluster

log = logging.getLogger(__name__)


class StoredSource:
    """A study's source. It starts Dask when a replica is first missing, and keeps it until closed.

    Parameters
    ----------
    cores
        The most local workers.
    scratch
        A folder of this source's own for a queue's keys and logs, which the nodes can see.
    label
        The title of the progress bar.
    """

    def __init__(
        self, store: Store, machine: Machine, *, cores: int, scratch: Path, label: str = ""
    ) -> None:
        self._store = store
        self._machine = machine
        self._cores = cores
        self._scratch = scratch
        self._label = label
        self._cluster: Cluster | None = None
        self._used: dict[str, tuple[Request, dict[str, None]]] = {}
        self.replicas_simulated = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._cluster is not None:
            self._cluster.close()
            self._cluster = None

    def anticipate(self, requests: Sequence[Request]) -> None:
        """Let local workers start on their imports, if a glance shows that they will be needed."""
        glance = [*requests[:4], *requests[-4:]]
        if self._machine.cluster == "local" and missing_pieces(self._store, glance):
            start_fork_server()

    def fetch(self, requests: Sequence[Request]) -> Iterator[xr.Dataset]:
        """Simulate what is missing, then yield each request's replicas in turn."""
        requests = list(requests)
        self._fill(requests)
        return map(self._read, requests)

    def used(self) -> list[dict[str, Any]]:
        """Return each point read so far, with its replicas, particles and batch ids."""
        return [
            {
                "id": request.point.id,
                **request.point.to_record(),
                "replicas": request.replicas,
                "particles": request.particles,
                "batches": list(batches),
            }
            for request, batches in self._used.values()
        ]

    def _read(self, request: Request) -> xr.Dataset:
        # Each failure sets a damaged batch aside, and another may lie behind it. A failure that
        # repeats itself, though, shows that the workers' batches do not arrive.
        failures: list[str] = []
        while True:
            try:
                counts = self._store.read(request.point, request.replicas)
                break
            except MissingReplicas as error:
                if str(error) in failures:
                    raise BallisticError(
                        f"{error}, although they were just simulated; every worker must see "
                        "the store at the same path, or use an s3:// store"
                    ) from error
                failures.append(str(error))
                log.warning("%s", error)
                self._fill([request])
        largest, batches = self._used.get(request.point.id, (request, {}))
        batches.update(dict.fromkeys(counts.attrs["batches"]))
        self._used[request.point.id] = max(largest, request, key=lambda r: r.replicas), batches
        # Batch ids depend on how the work was cut, so they must not leak into a result.
        counts.attrs = {"particles_per_replica": counts.attrs["particles_per_replica"]}
        return counts

    def _fill(self, requests: Sequence[Request]) -> None:
        pieces = missing_pieces(self._store, requests)
        if not pieces:
            return
        longest = max(replica_seconds(piece.point) for piece in pieces)
        if longest > self._machine.job_seconds / 2:
            raise BallisticError(
                f"one replica takes about {longest:.0f} s, too long for a walltime of "
                f"{self._machine.walltime}; raise `walltime` to at least twice that"
            )
        if self._cluster is None:
            self._store.check_writable()
            self._cluster = self._start_cluster()

        from ballistic.compute.dispatch import Dispatch

        Dispatch(self._cluster, self._store, pieces, self._label).run()
        self.replicas_simulated += sum(len(piece.replicas) for piece in pieces)

    def _start_cluster(self) -> Cluster:
        if self._machine.cluster == "local":
            start_fork_server()

        from ballistic.compute.clusters import Existing, Local
        from ballistic.compute.queues import Queue

        if self._machine.is_queue:
            return Queue(self._machine, folder=self._scratch)
        if self._machine.cluster == "existing":
            return Existing(self._machine)
        return Local(self._machine, cores=self._cores)
