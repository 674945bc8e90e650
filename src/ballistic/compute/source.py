"""Replicas from the store, with whatever it lacks simulated first."""

from __future__ import annotations

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ballistic.compute.machine import Machine
from ballistic.compute.simulator import Order, Simulator
from ballistic.compute.tasks import missing_pieces
from ballistic.errors import BallisticError
from ballistic.sampling import Request
from ballistic.store import MissingReplicas, Store
from ballistic.store.layout import spell_runs

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger(__name__)

# By default, NFS may hide what another machine has written for up to 60 s.
ARRIVAL_SECONDS = 90
MAX_REFILLS = 8


class FillingSource(ABC):
    """A study's source, which orders what the store lacks and notes what it has read."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._used: dict[str, tuple[Request, dict[str, None]]] = {}
        self.replicas_simulated = 0

    @abstractmethod
    def _serve(self, requests: Sequence[Request]) -> Order:
        """Place an order with a simulator, and return it once it has ended."""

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
        if missing_pieces(self._store, requests):
            self._receive(self._serve(requests))

    def _receive(self, order: Order) -> None:
        self.replicas_simulated += order.replicas_simulated
        if order.error is not None:
            raise order.error
        self._await(order.requests)


class StoredSource(FillingSource):
    """A source with a `Simulator` of its own, whose arguments it takes and which it closes."""

    def __init__(
        self, store: Store, machine: Machine, *, cores: int, scratch: Path, label: str = ""
    ) -> None:
        super().__init__(store)
        self._simulator = Simulator(store, machine, cores=cores, scratch=scratch, label=label)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._simulator.close()

    def _serve(self, requests: Sequence[Request]) -> Order:
        order = self._simulator.place(requests)
        while not order.ended.is_set():
            self._simulator.advance()
        return order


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
