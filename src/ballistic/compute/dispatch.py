"""Feed a backlog to a cluster, one task for each free worker."""

from __future__ import annotations

import queue
import time
import uuid
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from distributed import Future, KilledWorker

from ballistic.compute.clusters import Cluster
from ballistic.compute.progress import Progress
from ballistic.compute.tasks import Backlog, Piece
from ballistic.compute.worker import simulate_into
from ballistic.errors import BallisticError
from ballistic.surroundings.failures import explain

if TYPE_CHECKING:
    from ballistic.store import Store

TICK_SECONDS = 0.5
DEFAULT_WAIT_MINUTES = 5
_RESUME = "finished batches are stored, so running again resumes"


class Dispatch:
    """One pass over missing pieces. Workers write to the store; nothing travels back."""

    def __init__(self, cluster: Cluster, store: Store, pieces: Sequence[Piece], label: str) -> None:
        self._cluster = cluster
        self._store = store
        self._backlog = Backlog(pieces, longest=cluster.machine.longest_batch)
        self._progress = Progress(label, pieces)
        self._running: dict[Future, list[Piece]] = {}
        self._finished: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._threads = self._expected = 0
        self._last_tick = -TICK_SECONDS
        self._last_worker = time.monotonic()

    def run(self) -> None:
        """Return once every piece is stored."""
        try:
            while self._backlog or self._running:
                if time.monotonic() - self._last_tick >= TICK_SECONDS:
                    self._tick()
                while self._backlog and len(self._running) < self._threads:
                    self._submit(self._backlog.take(max(self._threads, self._expected)))
                self._collect()
        finally:
            self._progress.close()
            for future in self._running:
                future.release()
            self._cluster.rest()

    def _tick(self) -> None:
        progress, machine = self._progress, self._cluster.machine
        seconds = max(progress.seconds_left, self._backlog.seconds, 1e-3)
        try:
            if self._cluster.client.status != "running":
                raise ConnectionError("it has closed the connection")
            self._expected = self._cluster.tend(seconds, progress.replicas_left)
            self._threads = self._cluster.threads()
        except OSError as error:
            raise BallisticError(f"the Dask scheduler was lost ({error}); {_RESUME}") from error
        self._last_tick = time.monotonic()
        progress.show(self._threads)
        patience = machine.wait_minutes or (None if machine.is_queue else DEFAULT_WAIT_MINUTES)
        if self._threads:
            self._last_worker = self._last_tick
        elif patience and self._last_tick - self._last_worker > 60 * patience:
            raise BallisticError(
                f"the cluster has had no worker for {patience:g} minutes; start some, "
                "or raise `wait_minutes` in the machine settings"
            )

    def _submit(self, task: list[Piece]) -> None:
        # Inside a partial, the arguments are hidden from Dask's search for dependencies.
        work = partial(simulate_into, self._store, task)
        future = self._cluster.client.submit(work, key=f"simulate-{uuid.uuid4().hex}")
        self._running[future] = task
        future.add_done_callback(self._finished.put)

    def _collect(self) -> None:
        try:
            future = self._finished.get(timeout=TICK_SECONDS)
        except queue.Empty:
            return
        if future.status == "error":
            error = future.exception()
            raise _explain(error, self._cluster) from error
        if future.status == "cancelled":
            raise BallisticError(f"the Dask scheduler was lost or dropped a task; {_RESUME}")
        # Any other status means that the task has run, even if its worker has died since.
        self._progress.advance(self._running.pop(future))
        future.release()


def _explain(error: BaseException, cluster: Cluster) -> BallisticError:
    if isinstance(error, KilledWorker):
        return BallisticError(
            f"workers keep dying on one task; {cluster.remedy_for_deaths}. If they crash as soon "
            f"as they have compiled the kernels, set NUMBA_CPU_NAME=generic; {_RESUME}"
        )
    if reason := explain(error):
        return BallisticError(f"a worker stopped: {reason}")
    return BallisticError(
        f"a task failed with {type(error).__name__}: {error}; check that the scheduler and every "
        f"worker have this release of ballistic and can write to the store; {_RESUME}"
    )
