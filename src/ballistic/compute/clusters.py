"""Dask clusters that last as long as a run needs them: a local one, or one that already runs."""

import asyncio
import logging
import math
import multiprocessing
import tempfile
from contextlib import ExitStack
from typing import Any

import dask
from distributed import Client, LocalCluster, Scheduler, Security
from distributed.utils import silence_logging_cmgr

from ballistic.compute.dask_settings import own_settings, site_settings
from ballistic.compute.forking import start_fork_server
from ballistic.compute.keys import new_security
from ballistic.compute.machine import Machine
from ballistic.compute.watch import Silent, Watch
from ballistic.errors import BallisticError
from ballistic.surroundings.limits import room_for_workers

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 10


def workers_within(wanted: int, room: float, limit: str) -> int:
    """Return `wanted`, or with a warning as many as `limit` has `room` for. One is always tried."""
    most = int(max(1, min(wanted, room)))
    if room < wanted:
        verdict = f"has room for only {most} of {wanted} workers" if room >= 1 else "may be too low"
        log.warning("%s %s", limit, verdict)
    return most


class Cluster:
    """A client, and whatever keeps its workers coming. Subclasses connect in `_open`."""

    #: What to do where workers keep dying.
    remedy_for_deaths = "read their logs, and give them more memory"
    #: Why a queue has not started the workers that were asked for, as of the last `tend`.
    waiting_reason: str | None = None

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self._cleanup = ExitStack()
        self._scheduler: Scheduler | None = None
        try:
            self._cleanup.enter_context(dask.config.set(self._settings()))
            self.client = self._cleanup.enter_context(self._open())
            shared = self._scheduler is None
            watch = Watch(self.client, machine.silence_seconds, self._dropped, shared=shared)
            self._cleanup.callback(watch.close)
        except BaseException:
            self.close()
            raise

    def _settings(self) -> dict[str, Any]:
        return own_settings(self.machine.silence_seconds)

    def _open(self) -> Client:
        raise NotImplementedError

    def tend(self, seconds: float, replicas: int) -> int:
        """Ask for workers to suit the work that is left, and return how many are expected."""
        return 0

    def rest(self) -> None:
        """Note that there is no work for now."""

    def threads(self) -> int:
        """Return how many tasks the connected workers can run at once."""
        if self._scheduler is not None:
            return self._scheduler.total_nthreads
        return sum(self.client.nthreads().values())

    def close(self) -> None:
        self._cleanup.close()

    def _dropped(self, worker: Silent, restarts: bool) -> None:
        """Note, on the client's loop, that a worker is given up."""
        log.warning(
            "%s has been silent for %.0f s and is dropped; another will do its task. "
            "If workers here may pause for so long, raise `silence_seconds`",
            self._describe(worker),
            worker.patience,
        )

    def _describe(self, worker: Silent) -> str:
        return f"the worker {worker.address}"

    def _own_scheduler(self, security: Security, **options: Any) -> LocalCluster:
        cluster = self._cleanup.enter_context(
            LocalCluster(
                security=security,
                protocol="tls://",
                silence_logs=logging.CRITICAL,
                dashboard_address=None,
                # Left at None, the scheduler's HTTP server would listen beyond this machine.
                scheduler_kwargs={"dashboard_address": f"{LOOPBACK}:0"},
                **options,
            )
        )
        self._scheduler = cluster.scheduler
        return cluster


class Local(Cluster):
    """Worker processes on loopback. TLS keeps out the other users of a shared machine."""

    remedy_for_deaths = (
        "lower --cores, or raise this machine's limits on memory and CPU time (ulimit -v, "
        "ulimit -t, or the request of the job or container)"
    )

    def __init__(self, machine: Machine, *, cores: int) -> None:
        self._limit = workers_within(min(machine.workers or cores, cores), *room_for_workers())
        self._size = min(2, self._limit)
        super().__init__(machine)

    def _open(self) -> Client:
        _check_semaphores()
        # Dask's own folder is shared with this user's other programs, or belongs to another user.
        scratch = tempfile.TemporaryDirectory(prefix="ballistic-", ignore_cleanup_errors=True)
        settings = {
            "distributed.worker.multiprocessing-method": (
                "forkserver" if start_fork_server() else "spawn"
            ),
            "temporary-directory": self._cleanup.enter_context(scratch),
        }
        self._cleanup.enter_context(dask.config.set(settings))
        self._cluster = self._own_scheduler(
            new_security(),
            host=LOOPBACK,
            n_workers=self._size,
            threads_per_worker=1,
            memory_limit=0,
        )
        self._cleanup.callback(self._stop_workers)
        return Client(self._cluster, set_as_default=False)

    def tend(self, seconds: float, replicas: int) -> int:
        wanted = min(self._limit, replicas, math.ceil(seconds))
        if wanted > self._size:
            self._size = wanted
            self._cluster.scale(wanted)
        return self._size

    def _stop_workers(self) -> None:
        """Close without waiting for a kernel, which cannot be interrupted."""

        async def stop() -> None:
            nannies = list(self._cluster.workers.values())
            closing = (nanny.close(timeout=0.5) for nanny in nannies)
            await asyncio.gather(*closing, return_exceptions=True)

        self._cluster.sync(stop)


def _check_semaphores() -> None:
    try:
        multiprocessing.get_context("fork").Lock()
    except OSError as error:
        raise BallisticError(
            f"local workers need semaphores, which cannot be made here ({error.strerror}); "
            "give this container a /dev/shm that can be written"
        ) from error


class Existing(Cluster):
    """A scheduler that someone else runs. It and its workers are left running."""

    def _settings(self) -> dict[str, Any]:
        return {
            **own_settings(),
            **site_settings("distributed.comm"),
            # The client also waits this long for a scheduler that is lost later.
            "distributed.comm.timeouts.connect": f"{CONNECT_SECONDS}s",
        }

    def _open(self) -> Client:
        address, tls = self.machine.scheduler, self.machine.tls
        # The client would follow our one line on a lost scheduler with its traceback.
        self._cleanup.enter_context(silence_logging_cmgr(logging.CRITICAL))
        try:
            security = tls and Security(
                tls_ca_file=tls.ca_file,
                tls_client_cert=tls.cert,
                tls_client_key=tls.key,
                require_encryption=True,
            )
            client = Client(
                address, security=security, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except OSError as error:
            raise BallisticError(
                f"the Dask scheduler at {address} cannot be reached ({error}); check that it "
                "runs, and the `scheduler` and `tls` machine settings"
            ) from error
        client.subscribe_topic("scheduler", _note_time_out)
        return client


def _note_time_out(event: tuple[float, Any]) -> None:
    _, message = event
    if isinstance(message, dict) and message.get("action") == "worker-ttl-timed-out":
        log.warning(
            "the scheduler has dropped %s after %.0f s of silence; if they were only slow, start "
            "it with a longer distributed.scheduler.worker-ttl",
            ", ".join(message["workers"]),
            message["ttl"],
        )
