"""Drop workers that are frozen or cut off, and spare those that are only slow.

Dask's own `worker-ttl` goes by heartbeats alone, which stop whenever a task holds the GIL. So we
also ask a silent worker's nanny, which is another process, whether the worker still computes.
"""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import psutil
from distributed import Client
from distributed.metrics import time

log = logging.getLogger(__name__)

# A scheduler asks for at most 200 heartbeats a second, and we let a worker miss ten of its own.
SECONDS_PER_WORKER = 10 / 200
LONGEST_ROUND_SECONDS = 3


class Silent(NamedTuple):
    """A worker that has not been heard from."""

    address: str
    name: str
    host: str
    last_seen: float
    has_nanny: bool
    #: How long it may be silent in all.
    patience: float


class Watch:
    """Runs on the client's loop until it is closed.

    `dropped` is told of each worker that goes, and whether its nanny will start another. On a
    `shared` scheduler only those are looked at that have a nanny, and hold up this client.
    """

    def __init__(
        self,
        client: Client,
        seconds: float,
        dropped: Callable[[Silent, bool], None],
        *,
        shared: bool,
    ) -> None:
        self._client = client
        self._seconds = seconds
        self._dropped = dropped
        self._only_for = client.id if shared else None
        self._running = client.sync(self._start)

    def close(self) -> None:
        with suppress(RuntimeError):  # the loop has gone with a lost scheduler
            self._running.get_loop().call_soon_threadsafe(self._running.cancel)

    async def _start(self) -> asyncio.Task[None]:
        return asyncio.create_task(self._run())

    async def _run(self) -> None:
        cases: dict[str, asyncio.Task[None]] = {}
        try:
            async with asyncio.TaskGroup() as group:
                while True:
                    await asyncio.sleep(min(LONGEST_ROUND_SECONDS, self._seconds / 8))
                    cases = {address: case for address, case in cases.items() if not case.done()}
                    for worker in await self._on_scheduler(_silent, self._seconds, self._only_for):
                        if worker.address not in cases:
                            cases[worker.address] = group.create_task(self._examine(worker))
        except ExceptionGroup as errors:
            if self._client.status == "running":
                log.warning("frozen workers will go unnoticed: %r", errors.exceptions[0])

    async def _examine(self, worker: Silent) -> None:
        # Twice, since a head that was itself paused finds all its time-outs run out.
        for _ in range(2):
            pause = asyncio.ensure_future(asyncio.sleep(worker.patience / 4))
            try:
                computes = await self._on_nanny(worker, _computes, worker.patience / 6)
                if computes:
                    return
                await pause
            finally:
                pause.cancel()
        if await self._on_scheduler(_still_silent, worker):
            restarts = computes is not None and await self._on_nanny(worker, _kill) is not None
            self._dropped(worker, restarts)
            await self._on_scheduler(_remove, worker.address)

    async def _on_scheduler(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with suppress(OSError):  # whoever waits for a task will find that the scheduler is lost
            return await self._client.run_on_scheduler(function, *arguments)
        return ()

    async def _on_nanny(self, worker: Silent, function: Callable[..., Any], *arguments: Any) -> Any:
        """Return the nanny's answer, or None if there is none."""
        with suppress(OSError, KeyError):  # the scheduler no longer knows a worker that has left
            if worker.has_nanny:
                asked = self._client.run(function, *arguments, workers=[worker.address], nanny=True)
                return (await asyncio.wait_for(asked, worker.patience / 4))[worker.address]
        return None


def _silent(seconds: float, client: str | None, dask_scheduler: Any) -> list[Silent]:
    """Return the workers that have used up half of their time."""
    workers = dask_scheduler.workers.values()
    patience = max(seconds, SECONDS_PER_WORKER * len(workers))
    if client is not None:
        tasks = getattr(dask_scheduler.clients.get(client), "wants_what", ())
        holders = {one for task in tasks for one in (task.processing_on, *(task.who_has or ()))}
        workers = [worker for worker in holders if worker and worker.nanny]
    since = time() - patience / 2
    return [
        Silent(w.address, str(w.name), w.host, w.last_seen, bool(w.nanny), patience)
        for w in workers
        if w.last_seen < since
    ]


def _still_silent(worker: Silent, dask_scheduler: Any) -> bool:
    state = dask_scheduler.workers.get(worker.address)
    return state is not None and state.last_seen == worker.last_seen


async def _remove(address: str, dask_scheduler: Any) -> None:
    await dask_scheduler.remove_worker(address, stimulus_id=f"silent-{time()}")


async def _computes(seconds: float, dask_worker: Any) -> bool:
    """Tell whether the nanny's worker uses any CPU time within `seconds`."""
    with suppress(psutil.Error):
        if pid := dask_worker.pid:
            process = psutil.Process(pid)
            before = process.cpu_times()[:2]
            for _ in range(10):
                await asyncio.sleep(seconds / 10)
                if process.cpu_times()[:2] != before:
                    return True
    return False


def _kill(dask_worker: Any) -> bool:
    """End the nanny's worker, by the one signal that a stopped process heeds."""
    with suppress(psutil.Error):
        if pid := dask_worker.pid:
            psutil.Process(pid).kill()
    return True
