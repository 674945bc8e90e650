"""One cluster, on which the orders of any number of studies are simulated side by side."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ballistic.compute.forking import start_fork_server
from ballistic.compute.machine import Machine
from ballistic.compute.progress import Progress
from ballistic.compute.tasks import Backlog, Piece, missing_pieces, replica_seconds
from ballistic.errors import BallisticError
from ballistic.sampling import Request

if TYPE_CHECKING:
    from ballistic.compute.clusters import Cluster
    from ballistic.compute.dispatch import Dispatch
    from ballistic.store import Store

TICK_SECONDS = 0.5


@dataclass(eq=False)
class Order:
    """Requests whose missing replicas are to be simulated. Urgent ones go first."""

    requests: Sequence[Request]
    urgent: bool = False
    #: Set once the replicas are stored, or `error` says why not.
    ended: threading.Event = field(default_factory=threading.Event)
    error: Exception | None = None
    replicas_simulated: int = 0


@dataclass(eq=False)
class _Work:
    """An order that is being served."""

    order: Order
    #: Requests that are yet to be looked up, since another order is simulating their points.
    deferred: list[Request]
    backlog: Backlog
    #: The points that this order is simulating, with the replicas that each will then have.
    claims: dict[str, int] = field(default_factory=dict)
    #: The replicas that other orders have stored meanwhile, which NFS may not show yet.
    stored: dict[str, int] = field(default_factory=dict)
    running: int = 0


class Simulator:
    """Serves orders, and starts its cluster when a replica is first missing.

    Any thread may call `place` and `post`. One thread calls the rest, and so does all the work.

    Parameters
    ----------
    cores
        The most local workers.
    scratch
        A folder of its own for a queue's keys and logs, which the nodes can see.
    label
        The title of the progress bar.
    """

    def __init__(
        self, store: Store, machine: Machine, *, cores: int, scratch: Path, label: str = ""
    ) -> None:
        workers = machine.workers or cores
        self.progress = Progress(label, workers if machine.is_queue else min(workers, cores))
        self._store = store
        self._machine = machine
        self._cores = cores
        self._scratch = scratch
        self._dispatch: Dispatch | None = None
        self._inbox: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._open: list[_Work] = []
        self._starts: list[float] = []
        self._last_tick = -math.inf

    def anticipate(self, requests: Sequence[Request]) -> None:
        """Let local workers start on their imports, if a glance shows that they will be needed."""
        glance = [*requests[:4], *requests[-4:]]
        if self._machine.cluster == "local" and missing_pieces(self._store, glance):
            start_fork_server()

    def place(self, requests: Sequence[Request], *, urgent: bool = False) -> Order:
        """Return an order that later calls of `advance` will serve."""
        order = Order(requests, urgent)
        self.post(partial(self._accept, order))
        return order

    def post(self, action: Callable[[], None]) -> None:
        """Have `advance` do something."""
        self._inbox.put(action)

    def advance(self) -> None:
        """Deal with what has happened, waiting a moment if nothing has, and feed free workers."""
        with suppress(queue.Empty):
            self._inbox.get(timeout=TICK_SECONDS)()
        while not self._inbox.empty():
            self._inbox.get()()
        if not self._open:
            return
        try:
            self._feed()
        except (BallisticError, OSError) as error:
            for work in list(self._open):
                self._drop(work, error)

    def close(self) -> None:
        self.progress.close()
        if self._dispatch is not None:
            self._dispatch.close()
            self._dispatch = None

    def _accept(self, order: Order) -> None:
        work = _Work(order, list(order.requests), Backlog((), longest=0))
        self._open.append(work)
        self._open.sort(key=lambda one: not one.order.urgent)
        self._plan(work)

    def _plan(self, work: _Work) -> None:
        """Give an order that has nothing under way its next backlog, or end it."""
        taken = {point for other in self._open for point in other.claims}
        free = [request for request in work.deferred if request.point.id not in taken]
        work.deferred = [request for request in work.deferred if request.point.id in taken]
        try:
            pieces = [
                Piece(piece.point, range(start, piece.replicas.stop))
                for piece in missing_pieces(self._store, free)
                if (start := max(piece.replicas.start, work.stored.get(piece.point.id, 0)))
                < piece.replicas.stop
            ]
            if pieces:
                self._check(pieces)
        except Exception as error:
            self._drop(work, error)
            return
        work.backlog = Backlog(pieces, longest=self._machine.longest_batch)
        work.claims = {piece.point.id: piece.replicas.stop for piece in pieces}
        self.progress.add(pieces)
        if not pieces and not work.deferred:
            self._drop(work, None)

    def _check(self, pieces: Sequence[Piece]) -> None:
        longest = max(replica_seconds(piece.point) for piece in pieces)
        if longest > self._machine.job_seconds / 2:
            raise BallisticError(
                f"one replica takes about {longest:.0f} s, too long for a walltime of "
                f"{self._machine.walltime}; raise `walltime` to at least twice that"
            )

    def _feed(self) -> None:
        dispatch = self._dispatch = self._dispatch or self._start()
        if time.monotonic() - self._last_tick >= TICK_SECONDS:
            seconds = max(self.progress.seconds_left, sum(w.backlog.seconds for w in self._open))
            dispatch.tend(seconds, self.progress.replicas_left)
            now = self._last_tick = time.monotonic()
            self.progress.show(dispatch.threads, sum(now - start for start in self._starts))
        for work in self._open:
            while work.backlog and len(self._starts) < dispatch.threads:
                task = work.backlog.take(max(dispatch.threads, dispatch.expected))
                self._submit(dispatch, work, task)

    def _submit(self, dispatch: Dispatch, work: _Work, task: list[Piece]) -> None:
        start = time.monotonic()
        self._starts.append(start)
        work.running += 1
        dispatch.submit(task, lambda error: self.post(lambda: self._end(work, task, start, error)))

    def _end(self, work: _Work, task: list[Piece], start: float, error: Exception | None) -> None:
        self._starts.remove(start)
        work.running -= 1
        if error is None:
            self.progress.advance(task, time.monotonic() - start)
            work.order.replicas_simulated += sum(len(piece.replicas) for piece in task)
        else:
            self.progress.add(task, -1)
        if work.order.ended.is_set():
            return
        if error is not None:
            self._drop(work, error)
        elif work.backlog or work.running:
            return
        else:
            for other in self._open:
                if other.deferred:
                    other.stored |= work.claims
            work.claims = {}
        for other in list(self._open):
            if not other.claims:
                self._plan(other)

    def _drop(self, work: _Work, error: Exception | None) -> None:
        self._open.remove(work)
        self.progress.add(work.backlog.pieces, -1)
        if not self._open and self._dispatch is not None:
            self._dispatch.rest()
            self._last_tick = -math.inf  # a queue must hear of new work before it gets a task
        work.order.error = error
        work.order.ended.set()

    def _start(self) -> Dispatch:
        self._store.check_writable()
        self.progress.show(workers=0)
        cluster = self._start_cluster()

        from ballistic.compute.dispatch import Dispatch

        return Dispatch(cluster, self._store)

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
