"""Hand tasks to a cluster, one for each free worker, and report how each ends."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from distributed import Future, KilledWorker

from ballistic.compute.clusters import Cluster
from ballistic.compute.tasks import Piece
from ballistic.compute.worker import simulate_into
from ballistic.errors import BallisticError
from ballistic.surroundings.failures import explain

if TYPE_CHECKING:
    from ballistic.store import Store

DEFAULT_WAIT_MINUTES = 5
_RESUME = "finished batches are stored, so running again resumes"


class Dispatch:
    """A cluster that simulates into a store. Workers write to it; nothing travels back."""

    def __init__(self, cluster: Cluster, store: Store) -> None:
        #: How many tasks can run now, and how many once the workers asked for have arrived.
        self.threads = self.expected = 0
        self._cluster = cluster
        self._store = store
        self._futures: set[Future] = set()
        self._last_worker: float | None = None

    def tend(self, seconds: float, replicas: int) -> None:
        """Keep workers coming for the work that is left, and count them."""
        machine = self._cluster.machine
        try:
            if self._cluster.client.status != "running":
                raise ConnectionError("it has closed the connection")
            self.expected = self._cluster.tend(max(seconds, 1e-3), replicas)
            self.threads = self._cluster.threads()
        except OSError as error:
            raise BallisticError(f"the Dask scheduler was lost ({error}); {_RESUME}") from error
        patience = machine.wait_minutes or (None if machine.is_queue else DEFAULT_WAIT_MINUTES)
        if self.threads or self._last_worker is None:
            self._last_worker = time.monotonic()
        elif patience and time.monotonic() - self._last_worker > 60 * patience:
            raise BallisticError(
                f"the cluster has had no worker for {patience:g} minutes; start some, "
                "or raise `wait_minutes` in the machine settings"
            )

    def rest(self) -> None:
        """Note that there is no work for now."""
        self._last_worker = None
        self._cluster.rest()

    def submit(self, task: list[Piece], ended: Callable[[BallisticError | None], None]) -> None:
        """Start a task. Another thread calls `ended`, with the error if the task has failed."""

        def report(future: Future) -> None:
            if future in self._futures:
                ended(self._failure(future))
                self._futures.discard(future)
                future.release()

        # Inside a partial, the arguments are hidden from Dask's search for dependencies.
        work = partial(simulate_into, self._store, task)
        future = self._cluster.client.submit(work, key=f"simulate-{uuid.uuid4().hex}")
        self._futures.add(future)
        future.add_done_callback(report)

    def close(self) -> None:
        """Give up the running tasks, and the cluster."""
        futures, self._futures = list(self._futures), set()
        try:
            for future in futures:
                future.release()
        finally:
            self._cluster.close()

    def _failure(self, future: Future) -> BallisticError | None:
        if future.status == "cancelled":
            return BallisticError(f"the Dask scheduler was lost or dropped a task; {_RESUME}")
        if future.status != "error":
            return None  # the task has run, even if its worker has died since
        try:
            error = future.exception()
        except Exception as unreadable:  # a task that went unreported would be awaited for ever
            error = unreadable
        failure = _explain(error, self._cluster)
        failure.__cause__ = error
        return failure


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
