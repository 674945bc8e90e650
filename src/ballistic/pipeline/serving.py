"""Start and stop the run's server, the one process that takes the steps for all of its jobs.

It outlives each job, so the libraries are imported once, and all jobs share one cluster.
"""

import atexit
import json
import os
import secrets
import socket
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ballistic.pipeline import job
from ballistic.pipeline.receipts import Receipts

_OWN_VARIABLES = ("BALLISTIC_SERVER", "BALLISTIC_KEY")
_REQUEST_BYTES = 1 << 16
_REQUEST_SECONDS = 60
# The run stops its server. Ctrl-C itself would catch some process starting, with a traceback.
_DEAF_TO_CTRL_C = ("/bin/sh", "-c", 'trap "" INT; exec "$@"', "sh")

_servers: list["_Server"] = []


class Job(NamedTuple):
    step: str
    study: str
    log: Path


def read_job(connection: socket.socket) -> Job | None:
    """Return what a job asks for, or None if the caller does not have the run's key."""
    connection.settimeout(_REQUEST_SECONDS)
    with suppress(OSError, ValueError, TypeError), connection.makefile("rb") as lines:
        key, step, study, log = json.loads(lines.readline(_REQUEST_BYTES))
        if secrets.compare_digest(key, os.environ["BALLISTIC_KEY"]):
            return Job(step, study, Path(log))
    return None


def start_server(receipts: Receipts, number: int, *, as_first_job: bool) -> None:
    """Start the server, and set the variables by which jobs find it.

    With `as_first_job`, it waits to get the Python and the environment of the first job.
    """
    name = f"ballistic-{secrets.token_hex(8)}"
    os.environ.update(
        BALLISTIC_SERVER=name, BALLISTIC_KEY=secrets.token_hex(16), BALLISTIC_JOB=job.__file__
    )
    os.environ.update({f"{key}_{number}": os.environ[key] for key in _OWN_VARIABLES})
    _servers.append(server := _Server(job.address(name), receipts))
    atexit.register(stop_servers)
    if as_first_job:
        threading.Thread(target=server.start_as_first_job, daemon=True).start()
    else:
        server.start(sys.executable, os.environ)


def job_variables(number: int) -> str:
    """Return a shell's assignments for one server. A workflow may have several runs as modules."""
    return " ".join(f'{key}="${key}_{number}"' for key in _OWN_VARIABLES)


def stop_servers() -> None:
    """Return once the servers that this process has started have tidied up and ended."""
    while _servers:
        _servers.pop().stop()


class _Server:
    def __init__(self, address: str, receipts: Receipts) -> None:
        self._address = address
        self._status = receipts.of("serve.status").absolute()
        self._process: subprocess.Popen[bytes] | None = None
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(address)
        self._listener.listen(socket.SOMAXCONN)

    def start(self, python: str, environment: Mapping[str, str]) -> None:
        # Once ours is closed, jobs are refused if the server dies, and do not wait for ever.
        with self._listener:
            socket_id = str(self._listener.fileno())
            self._process = subprocess.Popen(
                [*_DEAF_TO_CTRL_C, python, "-P", "-m", "ballistic", "step", "--socket", socket_id],
                stdin=subprocess.DEVNULL,
                cwd=environment["BALLISTIC_START"],
                env={**environment, "PYTHONPATH": environment["BALLISTIC_PATH"]},
                pass_fds=[self._listener.fileno()],
            )

    def start_as_first_job(self) -> None:
        with suppress(OSError, ValueError), self._listener:
            while self._process is None:
                with self._listener.accept()[0] as connection:
                    if read_job(connection):
                        connection.sendall(job.INTRODUCE)
                        with connection.makefile("rb") as lines:
                            self.start(*json.loads(lines.readline()))

    def stop(self) -> None:
        if self._process is not None:
            if (status := self._process.poll()) is None:
                self._process.terminate()
                self._process.wait()
            elif status < 0:
                with suppress(OSError):
                    self._status.parent.mkdir(parents=True, exist_ok=True)
                    self._status.write_text(str(128 - status))
        if not self._address.startswith("\0"):
            Path(self._address).unlink(missing_ok=True)
