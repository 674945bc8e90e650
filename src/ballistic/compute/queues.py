"""Workers from a queue system, through dask-jobqueue, replaced as their jobs end."""

import asyncio
import logging
import math
import secrets
import shlex
import shutil
import socket
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

from dask.utils import parse_bytes
from distributed import Client, Security

from ballistic.compute.clusters import LOOPBACK, Cluster
from ballistic.compute.machine import Machine
from ballistic.compute.worker import ENVIRONMENT
from ballistic.errors import BallisticError

log = logging.getLogger(__name__)

# An adaptive study keeps its place in the queue while it thinks, but not for longer than this.
IDLE_SECONDS = 120
# A job whose workers have been gone this long is over, even if its node could not say so.
SILENCE_SECONDS = 30
RETRY_SECONDS = 60
SUBMISSIONS_AT_ONCE = 20
MAX_FALSE_STARTS = 3


def make_job(machine: Machine, *, name: str, scheduler: str, keys: Path, folder: Path) -> Any:
    """Return a job of dask-jobqueue, with its header but a body in which paths are quoted.

    The job logs to ``<name>.log`` in `folder`, and leaves ``<name>.ended`` there when it ends.
    """
    system = machine.cluster
    base = _job_class(system)
    command = _worker_command(machine, name=name, scheduler=scheduler, keys=keys)
    mark = shlex.join(["touch", str(folder / f"{name}.ended")])
    body = [
        f"exec >>{shlex.quote(str(folder / f'{name}.log'))} 2>&1",
        f"trap {shlex.quote(mark)} EXIT",
        *machine.prologue,
        *(f"export {variable}={shlex.quote(value)}" for variable, value in ENVIRONMENT.items()),
        f"{shlex.join(command)} &",
        # A worker can hang while it shuts down, and not every site would then find and end it.
        f"trap {shlex.quote(f'kill -KILL $! 2>/dev/null; {mark}')} EXIT",
        "wait $!",
    ]

    class Job(base):  # type: ignore[valid-type, misc]
        def job_script(self) -> str:
            return "\n".join([self.shebang, self.job_header, *body, ""])

    account = "account" if system in ("slurm", "pbs") else "project"
    return Job(
        scheduler,
        name=name,
        job_name="ballistic",
        cores=machine.cores_per_job,
        processes=machine.cores_per_job,
        memory=parse_bytes(machine.memory) * machine.cores_per_job,
        # LSF counts in hours and minutes.
        walltime=machine.walltime.rpartition(":")[0] if system == "lsf" else machine.walltime,
        queue=machine.queue,
        job_extra_directives=["-o /dev/null", "-e /dev/null", *machine.directives],
        **{account: machine.account},
    )


@cache
def _job_class(system: str) -> Any:
    # On import, dask-jobqueue makes Ctrl-C exit with status 0, and fails outside the main thread.
    with patch("signal.signal"):
        import_module("dask_jobqueue")
    return getattr(import_module(f"dask_jobqueue.{system}"), f"{system.upper()}Job")


def _worker_command(machine: Machine, *, name: str, scheduler: str, keys: Path) -> list[str]:
    options = {
        "name": f"{name}.worker",
        "nworkers": machine.cores_per_job,
        "nthreads": 1,
        "memory-limit": 0,
        "death-timeout": 60,
        "protocol": "tls",
        "tls-ca-file": keys / "cert.pem",
        "tls-cert": keys / "cert.pem",
        "tls-key": keys / "key.pem",
        "dashboard-address": f"{LOOPBACK}:0",
        "interface": machine.interface,
    }
    return [
        *(machine.python or sys.executable, "-P", "-m", "distributed.cli.dask_worker", scheduler),
        *(f"--{option}={value}" for option, value in options.items() if value is not None),
        "--no-dashboard",
        "--nanny" if machine.cores_per_job > 1 else "--no-nanny",
    ]


@dataclass(slots=True)
class _Submitted:
    job: Any
    last_seen: float | None = None


class Queue(Cluster):
    """A scheduler in this process, and as many jobs as the work left can keep busy.

    `folder` must be visible from the nodes. It takes the jobs' logs and, in a private
    subfolder, TLS keys that are made for this cluster and removed with it.
    """

    def __init__(self, machine: Machine, *, folder: Path) -> None:
        self._folder = folder.absolute()
        self._jobs: dict[str, _Submitted] = {}
        self._false_starts = 0
        self._next_submission = 0.0
        self._idle: threading.Timer | None = None
        super().__init__(machine)

    def _open(self) -> Client:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._keys = Path(tempfile.mkdtemp(prefix="keys-", dir=self._folder))
        self._cleanup.callback(shutil.rmtree, self._keys, ignore_errors=True)
        security = Security.temporary()
        for name, text in ("cert", security.tls_worker_cert), ("key", security.tls_worker_key):
            (self._keys / f"{name}.pem").touch(mode=0o600)
            (self._keys / f"{name}.pem").write_text(text)
        interface = self.machine.interface
        host = None if interface else self.machine.host or socket.gethostname()
        try:
            cluster = self._own_scheduler(security, n_workers=0, host=host, interface=interface)
        except (OSError, RuntimeError, ValueError) as error:
            raise BallisticError(
                f"the scheduler cannot listen on {interface or host} ({error}); set `interface` "
                "or `host` to a network that the compute nodes share with this machine"
            ) from error
        self._address = cluster.scheduler_address
        self._cleanup.callback(self._cancel_all)
        self._cleanup.callback(self._wake)
        return Client(cluster, set_as_default=False)

    def tend(self, seconds: float, replicas: int) -> int:
        self._wake()
        self._forget_ended()
        machine = self.machine
        workers = min(replicas, math.ceil(seconds / machine.longest_batch))
        most = (machine.workers or 1) // machine.cores_per_job
        wanted = min(most, math.ceil(workers / machine.cores_per_job))
        for _ in range(min(wanted - len(self._jobs), SUBMISSIONS_AT_ONCE)):
            if time.monotonic() >= self._next_submission:
                self._submit()
        return len(self._jobs) * machine.cores_per_job

    def rest(self) -> None:
        self._wake()
        self._idle = threading.Timer(IDLE_SECONDS, self._cancel_all)
        self._idle.daemon = True
        self._idle.start()

    def _wake(self) -> None:
        if self._idle is not None:
            self._idle.cancel()
            self._idle.join()
            self._idle = None

    def _submit(self) -> None:
        name, system = secrets.token_hex(6), self.machine.cluster
        try:
            job = make_job(
                self.machine,
                name=name,
                scheduler=self._address,
                keys=self._keys,
                folder=self._folder,
            )
            asyncio.run(job.start())
        except (OSError, RuntimeError, ValueError) as error:
            reason = str(error).rpartition("stderr:")[2].strip()
            if not self._jobs:
                raise BallisticError(
                    f"{system} did not take a job ({reason}); run on a node that can submit, "
                    "and check `queue`, `account`, `memory` and `walltime`"
                ) from error
            log.warning(
                "%s takes no more than %d jobs for now (%s)", system, len(self._jobs), reason
            )
            self._next_submission = time.monotonic() + RETRY_SECONDS
            return
        self._jobs[name] = _Submitted(job)
        log.info("submitted %s job %s", system, job.job_id)

    def _forget_ended(self) -> None:
        now = time.monotonic()
        workers = self.client.scheduler_info(n_workers=-1)["workers"].values()
        connected = {str(worker["name"]).partition(".")[0] for worker in workers}
        ended = {path.stem for path in self._folder.glob("*.ended")}
        for name, submitted in list(self._jobs.items()):
            if name in connected:
                submitted.last_seen, self._false_starts = now, 0
            elif name in ended or now - (submitted.last_seen or now) > SILENCE_SECONDS:
                log.info("%s job %s has ended", self.machine.cluster, submitted.job.job_id)
                self._cancel(name)
                if submitted.last_seen is None:
                    self._note_false_start(self._folder / f"{name}.log")

    def _note_false_start(self, path: Path) -> None:
        self._false_starts += 1
        if self._false_starts >= MAX_FALSE_STARTS:
            lines = path.read_text(errors="replace").strip().splitlines() if path.exists() else []
            raise BallisticError(
                f"{self._false_starts} jobs ended before their workers connected; check `python`, "
                f"`prologue` and `interface`. {path} ends:\n" + "\n".join(lines[-5:])
            )

    def _cancel(self, name: str) -> None:
        with suppress(OSError):
            asyncio.run(self._jobs.pop(name).job.close())

    def _cancel_all(self) -> None:
        for name in list(self._jobs):
            self._cancel(name)
