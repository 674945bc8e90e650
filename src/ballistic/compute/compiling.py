"""Let one worker of a node compile a kernel, while the others wait to load it from the cache."""

import fcntl
import os
import tempfile
import threading
import time
from functools import cache
from pathlib import Path

from numba.core import event

# Past this, the holder is taken to be suspended. Compiling twice only wastes time.
PATIENCE_SECONDS = 180


class _Turnstile(event.Listener):
    """Extends numba's compiler lock, under which it also reads its cache, to other processes."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._guard = threading.Lock()
        self._depth = 0

    def on_start(self, _: event.Event) -> None:
        with self._guard:
            self._depth += 1
            if self._depth == 1:
                self._wait_for_turn()

    def on_end(self, _: event.Event) -> None:
        with self._guard:
            if self._depth == 1:
                fcntl.flock(self._descriptor, fcntl.LOCK_UN)
            self._depth = max(0, self._depth - 1)

    def _wait_for_turn(self) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while time.monotonic() < deadline:
            try:
                return fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                time.sleep(0.01)
        return None


@cache
def take_turns() -> None:
    """Make this process take turns in compiling with the user's other workers on this node."""
    path = Path(tempfile.gettempdir()) / f"ballistic-compiling-{os.getuid()}.lock"
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        fcntl.flock(descriptor, fcntl.LOCK_UN)  # fails where the file system has no locks
    except OSError:
        return
    if os.fstat(descriptor).st_uid == os.getuid():
        event.register("numba:compiler_lock", _Turnstile(descriptor))
