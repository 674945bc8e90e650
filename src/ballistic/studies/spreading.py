"""Spread independent fits over the cores that a step was given."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from ballistic.errors import BallisticError
from ballistic.surroundings.settings import hide_library_settings

Result = TypeVar("Result")

# Calls that wait for each process. Their arguments are all that is held in memory.
CALLS_AHEAD = 3

_cores: ContextVar[int] = ContextVar("cores", default=1)


@contextmanager
def spreading_over(cores: int) -> Iterator[None]:
    """Let `spread` use this many processes."""
    token = _cores.set(cores)
    try:
        yield
    finally:
        _cores.reset(token)


def spread(function: Callable[..., Result], calls: Iterable[tuple[Any, ...]]) -> Iterator[Result]:
    """Yield ``function(*arguments)`` for each of `calls`, in order, as `itertools.starmap` does.

    Within `spreading_over`, other processes do the work, so all of it must be picklable.
    """
    cores = _cores.get()
    pool = _start_pool(cores) if cores > 1 else None
    if pool is None:
        yield from (function(*arguments) for arguments in calls)
        return
    waiting: deque[Future[Result]] = deque()
    try:
        for arguments in calls:
            waiting.append(pool.submit(function, *arguments))
            if len(waiting) > CALLS_AHEAD * cores:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    except BrokenExecutor as error:
        raise BallisticError(
            "a process that was fitting has died, most often for lack of memory; lower --cores"
        ) from error
    finally:
        pool.shutdown(cancel_futures=True)


def _start_pool(cores: int) -> Executor | None:
    from concurrent.futures import ProcessPoolExecutor

    try:
        # A fork would copy the locks that this process's threads hold.
        return ProcessPoolExecutor(cores, multiprocessing.get_context("spawn"), _prepare)
    except (OSError, NotImplementedError):  # there are no semaphores here
        return None


def _prepare() -> None:
    """Leave Ctrl-C to the parent, and end with it however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    hide_library_settings()

    def follow() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow, daemon=True).start()
