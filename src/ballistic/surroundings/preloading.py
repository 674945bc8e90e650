"""How a process warms up, from which others will be forked."""

import gc
import signal
from collections.abc import Iterator
from contextlib import contextmanager

from ballistic.surroundings.settings import hide_library_settings


@contextmanager
def preloading() -> Iterator[None]:
    """What is loaded here is never collected, so that the forks go on sharing its memory."""
    # Ctrl-C reaches the whole process group; the process that asked for the forks stops them.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    hide_library_settings()
    gc.disable()
    yield
    gc.freeze()
    gc.enable()
