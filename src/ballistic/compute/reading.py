"""Replicas from the store, with whatever it lacks or has lost ordered first."""

from __future__ import annotations

import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from ballistic.compute.tasks import Piece, missing_pieces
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
        #: By point: the largest request that was read, and the ids of the batches.
        self.reads: dict[str, tuple[Request, dict[str, None]]] = {}
        self._store = store

    @abstractmethod
    def order(self, pieces: Sequence[Piece], *, lost: bool = False) -> None:
        """Return once these replicas are stored. They are `lost` if their batch was damaged."""

    def fetch(self, requests: Sequence[Request]) -> Iterator[xr.Dataset]:
        """Simulate what is missing, then yield each request's replicas in turn."""
        requests = list(requests)
        self._fill(requests)
        return map(self._read, requests)

    def note(self, request: Request, batches: Iterable[str]) -> None:
        """Record that a request was read from these batches."""
        largest, known = self.reads.get(request.point.id, (request, {}))
        known.update(dict.fromkeys(batches))
        self.reads[request.point.id] = max(largest, request, key=lambda r: r.replicas), known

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
            for request, batches in self.reads.values()
        ]

    def _read(self, request: Request) -> xr.Dataset:
        counts = self._read_replacing_damage(request)
        self.note(request, counts.attrs["batches"])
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
                    self._fill([request], lost=True)
                elif not next(pauses, False):
                    raise _not_arrived(str(error)) from error

    def _fill(self, requests: Sequence[Request], *, lost: bool = False) -> None:
        """Order what is missing, and return once the store lists it."""
        if pieces := missing_pieces(self._store, requests):
            self.order(pieces, lost=lost)
        pauses, refills = _pauses(), 0
        while pieces and (pieces := missing_pieces(self._store, requests)):
            if refills < MAX_REFILLS and self._store.was_pruned():
                refills += 1
                log.warning("the store was pruned during this run, which simulates what it needs")
                self.order(pieces, lost=True)
            elif not next(pauses, False):
                raise _not_arrived(
                    f"the store {self._store.location} lacks replicas "
                    f"{spell_runs([pieces[0].replicas])} of point {pieces[0].point.id}"
                )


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
