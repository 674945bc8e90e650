"""The server from which local workers and drawing steps are forked, their imports done."""

import socket
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing import forkserver

from ballistic.compute.worker import ENVIRONMENT
from ballistic.surroundings.limits import raise_open_files
from ballistic.surroundings.settings import variables

_SHORT_FOLDERS = ("/tmp", "/var/tmp", "/dev/shm")
# As long as the name that multiprocessing gives to its socket, below a folder of its own.
_SOCKET = "listener-12345678"

_starting = threading.Lock()


def start_fork_server(*, for_workers: bool = True, also: Sequence[str] = ()) -> bool:
    """Start the server unless it runs, and tell whether it does.

    It does its imports, those `for_workers` and the modules `also`, while the caller does its own.
    """
    with _starting:
        return _start([*(["ballistic.compute.preload"] if for_workers else []), *also])


def _start(modules: list[str]) -> bool:
    raise_open_files()  # first, since the workers inherit the server's limit
    folder = next(filter(_takes_socket, (tempfile.gettempdir(), *_SHORT_FOLDERS)), None)
    if folder is None:
        return False
    before, tempfile.tempdir = tempfile.tempdir, folder
    try:
        # Without a safe path, a user's random.py would stand in for the standard library's.
        with variables({**ENVIRONMENT, "PYTHONSAFEPATH": "1"}):
            forkserver.set_forkserver_preload(modules)
            forkserver.ensure_running()
    finally:
        tempfile.tempdir = before
    return True


def _takes_socket(folder: str) -> bool:
    """A socket's path may have about a hundred bytes, and some file systems hold no sockets."""
    with (
        suppress(OSError),
        tempfile.TemporaryDirectory(prefix="pymp-", dir=folder) as trial,
        socket.socket(socket.AF_UNIX) as listener,
    ):
        listener.bind(f"{trial}/{_SOCKET}")
        return True
    return False
