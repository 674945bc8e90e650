"""Standard streams that cannot stop a command: closed, full, unread or limited to ASCII."""

import errno
import io
import os
import select
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any

# The reader has left, as `head` does, or the terminal has hung up.
_UNREAD = (errno.EPIPE, errno.ECONNRESET)


class _Forgiving(io.FileIO):
    """Drops what it cannot write, and notes in `faults` any loss that somebody would miss."""

    def __init__(self, descriptor: int, faults: list[OSError]) -> None:
        super().__init__(descriptor, "w", closefd=False)
        self._faults = faults

    def write(self, data: Any) -> int:
        try:
            # Whoever shares the pipe may have made it non-blocking.
            while (written := super().write(data)) is None:
                select.select([], [self], [])
            return written
        except OSError as error:
            hung_up = error.errno == errno.EIO and not self.seekable()
            if error.errno not in _UNREAD and not hung_up and not self._faults:
                self._faults.append(error)
            return len(data)


@contextmanager
def forgiving_streams() -> Iterator[list[OSError]]:
    """Make writes to the standard streams safe, and yield a list for the fault that lost output.

    A stream that the caller has replaced with one of its own is left alone.
    """
    _fill_closed_descriptors()
    faults: list[OSError] = []
    with ExitStack() as stack:
        if sys.stdout is sys.__stdout__:
            stack.enter_context(redirect_stdout(_reopen(1, sys.stdout, faults, stack)))
        if sys.stderr is sys.__stderr__:
            stack.enter_context(redirect_stderr(_reopen(2, sys.stderr, [], stack)))
        yield faults


def _reopen(descriptor: int, old: Any, faults: list[OSError], stack: ExitStack) -> io.TextIOWrapper:
    if old is not None:
        old.flush()
    stream = io.TextIOWrapper(
        io.BufferedWriter(_Forgiving(descriptor, faults)),
        encoding=getattr(old, "encoding", "utf-8"),
        errors="backslashreplace",
        line_buffering=True,
    )
    stack.callback(stream.flush)  # not closed: a library may hold on to it
    return stream


def _fill_closed_descriptors() -> None:
    """Otherwise the next file to be opened would take the number, and receive the messages."""
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
