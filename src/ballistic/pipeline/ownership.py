"""One live run for each results folder, and no step that outlives its run.

Snakemake's own lock is a file that survives a kill. This one is held by the kernel, which
releases it however the process ends.
"""

import fcntl
import os
import signal
import socket
import sys
import threading
import time
from pathlib import Path

from ballistic.errors import BallisticError

GRACE_SECONDS = 10


def claim(lock: Path, results: Path) -> None:
    """Hold `lock` until this process ends, or refuse because another process holds it."""
    descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        holder = os.read(descriptor, 200).decode(errors="replace")
        os.close(descriptor)
        raise BallisticError(
            f"another run ({holder}) is writing to {results}; wait for it, stop it, "
            "or give this run its own `results` folder"
        ) from None
    except OSError as error:
        print(
            f"ballistic: warning: {results} cannot be locked ({error.strerror}), "
            "so start no second run there",
            file=sys.stderr,
        )
    os.ftruncate(descriptor, 0)
    os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())


def follow(owner: int) -> None:
    """Stop this process as Ctrl-C would, on SIGTERM or SIGHUP or when process `owner` ends."""
    for number in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, signal.default_int_handler)
    threading.Thread(target=_watch, args=(owner,), daemon=True).start()


def _watch(owner: int) -> None:
    import psutil

    try:
        process = psutil.Process(owner)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    except psutil.NoSuchProcess:
        pass
    os.kill(os.getpid(), signal.SIGTERM)  # an orderly end cancels the jobs in a queue
    time.sleep(GRACE_SECONDS)
    os._exit(1)
