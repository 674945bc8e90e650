"""One live run for each results folder, and no server that outlives its run.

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
from collections.abc import Callable
from pathlib import Path

import psutil

from ballistic.errors import BallisticError

# Enough for a queue's command to time out, and for the server to name the jobs that are left.
GRACE_SECONDS = 30
#: The variable in which `ballistic.run` gives the command its own process id.
CALLER = "BALLISTIC_CALLER"

#: One for each run of this process, which may have several as modules.
_tokens: list[Path] = []


def claim(lock: Path, results: Path) -> None:
    """Hold `lock` until this process ends, or refuse because another process holds it."""
    try:
        if not _holds(lock):
            raise BlockingIOError
    except BlockingIOError:
        holder = lock.read_text(encoding="utf-8", errors="replace")[:200]
        raise BallisticError(
            f"another run ({holder}) is writing to {results}; wait for it, stop it, "
            "or give this run its own `results` folder"
        ) from None


def is_held(lock: Path) -> bool:
    """Tell whether a live run has claimed `lock`."""
    try:
        with lock.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _holds(lock: Path) -> bool:
    """Lock the file, then put a locked one of our own in its place.

    The old one may be linked into a snapshot, which must neither change nor share our lock.
    Returns False if another process has replaced it meanwhile.
    """
    if lock.is_symlink():
        lock.unlink(missing_ok=True)
    with os.fdopen(os.open(lock, os.O_RDWR | os.O_CREAT, 0o666), "rb") as old:
        try:
            fcntl.flock(old, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise
        except OSError as error:
            print(
                f"ballistic: warning: {lock.parents[1]} cannot be locked ({error.strerror}), "
                "so start no second run there",
                file=sys.stderr,
            )
            return True
        if not os.path.samestat(os.fstat(old.fileno()), lock.stat()):
            return False
        draft = lock.with_suffix(".new")
        draft.unlink(missing_ok=True)
        descriptor = os.open(draft, os.O_RDWR | os.O_CREAT, 0o666)
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        os.write(descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())
        draft.replace(lock)
    return True


def lead(token: Path) -> None:
    """On a signal to stop, remove `token` and raise KeyboardInterrupt.

    Snakemake alone would wait for a running study, perhaps for hours.
    """

    def stop(*_: object) -> None:
        for each in _tokens:
            each.unlink(missing_ok=True)
        raise KeyboardInterrupt

    _tokens.append(token)
    _on_stop_signals(stop)


def follow_caller() -> None:
    """If a Python program has started this run, stop as on `kill` once that program is gone."""

    def watch(caller: int) -> None:
        while is_alive(caller):
            time.sleep(0.25)
        os.kill(os.getpid(), signal.SIGTERM)

    if caller := os.environ.pop(CALLER, None):
        threading.Thread(target=watch, args=(int(caller),), daemon=True).start()


def follow(owner: int, token: Path) -> None:
    """Raise KeyboardInterrupt, once, on a signal to stop or when `owner` or `token` is gone."""
    stopping = threading.Event()

    def stop(*_: object) -> None:
        if not stopping.is_set():  # a second exception would cut short the cancelling of jobs
            stopping.set()
            raise KeyboardInterrupt

    def watch() -> None:
        while is_alive(owner) and token.exists() and not stopping.is_set():
            time.sleep(0.25)
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(GRACE_SECONDS)
        print(
            f"ballistic: warning: the run took over {GRACE_SECONDS} s to stop, and was ended; "
            "on a queue, look for jobs named ballistic",
            file=sys.stderr,
        )
        os._exit(1)

    _on_stop_signals(stop)
    threading.Thread(target=watch, daemon=True).start()


def _on_stop_signals(handler: Callable[..., None]) -> None:
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, handler)


def is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
