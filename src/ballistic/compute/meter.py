"""Time and peak memory of the replicas that this thread simulates."""

import threading
import time
from functools import cache
from typing import Self

import psutil
from numba.core import event

from ballistic.compute.costs import Measurement

# No process fills much memory in less time than this.
POLL_SECONDS = 0.02


class _Compilations(event.Listener):
    """Counts how often numba has compiled a kernel, or loaded one from its cache."""

    count = 0

    def on_start(self, _: event.Event) -> None:
        self.count += 1

    def on_end(self, _: event.Event) -> None:
        pass


@cache
def _compilations() -> _Compilations:
    event.register("numba:compiler_lock", listener := _Compilations())
    return listener


class Meter:
    """A stopwatch. Within ``with``, a thread also follows the memory of the process.

    The system's own peak would not do, since it covers a worker's earlier tasks too.
    """

    def __init__(self) -> None:
        self._process = psutil.Process()
        self._over = threading.Event()
        self.restart()

    def __enter__(self) -> Self:
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._watcher.join()

    def restart(self) -> None:
        self._base = self._peak = self._process.memory_info().rss
        self._compiled = _compilations().count
        self._wall, self._cpu = time.monotonic(), time.thread_time()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._wall

    def read(self, guessed: float) -> Measurement:
        """Return what the work since the last start has taken, beside the guess at its time."""
        return Measurement(
            guessed=guessed if self._compiled == _compilations().count else 0.0,
            seconds=self.seconds,
            cpu_seconds=time.thread_time() - self._cpu,
            memory=self._peak - self._base,
        )

    def _watch(self) -> None:
        while not self._over.wait(POLL_SECONDS):
            self._peak = max(self._peak, self._process.memory_info().rss)
