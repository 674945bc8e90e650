"""Replicas from the store, with whatever it lacks simulated first."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ballistic.compute.forking import start_fork_server
from ballistic.compute.machine import Machine
from ballistic.compute.tasks import missing_pieces, replica_seconds
from ballistic.errors import BallisticError
from ballistic.sampling import Request
from ballistic.store import MissingReplicas, Store
from ballistic.store.layout import spell_runs

if TYPE_CHECKING:
    import xarray as xr

    from ballistic.compute.clusters import Cluster

log = logging.getLogger(__name__)

# By default, NFS may hide what another machine has written for up to 60 s.
ARRIVAL_SECONDS = 90
MAX_REFILLS = 8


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
        counts = self._read_replacing_damage(request)
        largest, batches = self._used.get(request.point.id, (request, {}))
        batches.update(dict.fromkeys(counts.attrs["batches"]))
        self._used[request.point.id] = max(largest, request, key=lambda r: r.replicas), batches
        # Batch ids depend on how the work was cut, so they must not leak into a result.
        counts.attrs = {"particles_per_replica": counts.attrs["particles_per_replica"]}
        return counts

    def _read_replacing_damage(self, request: Request) -> xr.Dataset:
        # Each failure sets a damaged batch aside, and another may lie behind it. A failure that
        # repeats itself, though, shows that the workers' batches have not arrived.
        failures: set[str] = set()
        pauses = _pauses()
        while True:
            try:
                return self._store.read(request.point, request.replicas)
            except MissingReplicas as error:
                if str(error) not in failures and len(failures) < MAX_REFILLS:
                    failures.add(str(error))
                    log.warning("%s", error)
                    self._fill([request])
                elif not next(pauses, False):
                    raise _not_arrived(str(error)) from error

    def _await(self, requests: Sequence[Request]) -> None:
        """Return once the store lists what the workers have written."""
        pauses = _pauses()
        while pieces := missing_pieces(self._store, requests):
            if not next(pauses, False):
                raise _not_arrived(
                    f"the store {self._store.location} lacks replicas "
                    f"{spell_runs([pieces[0].replicas])} of point {pieces[0].point.id}"
                )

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
        self._await(requests)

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


def _pauses() -> Iterator[bool]:
    """Sleep before each yield, for `ARRIVAL_SECONDS` in all."""
    waited, pause = 0.0, 0.125
    while waited < ARRIVAL_SECONDS:
        if pause == 2:
            log.warning("waiting up to %d s for new batches to show in the store", ARRIVAL_SECONDS)
        time.sleep(pause)
        yield True
        waited, pause = waited + pause, min(2 * pause, 4)


def _not_arrived(lack: str) -> BallisticError:
    return BallisticError(
        f"{lack}, {ARRIVAL_SECONDS} s after they were simulated; every worker must see the store "
        "at the same path, or use an s3:// store"
    )
