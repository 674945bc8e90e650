"""Where a command's messages go."""

import logging
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from logging.handlers import WatchedFileHandler
from pathlib import Path

from ballistic.surroundings.failures import explain

# The run's server, which may be another process, may have its bar on this line.
CLEAR_LINE = "\r\x1b[K"

#: The label of this thread's messages and their own file, where they differ from the command's.
_step: ContextVar[tuple[str | None, logging.Handler | None]] = ContextVar(
    "step", default=(None, None)
)


class _Router(logging.Handler):
    """Writes above the progress bar, and leaves out the lines that the bar replaces.

    A warning that several studies meet is shown once. Each one's log has it.
    """

    def __init__(self, label: str, file: logging.Handler | None) -> None:
        super().__init__()
        self._label, self._file = label, file
        self._warnings: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        label, file = _step.get()
        vars(record).setdefault("label", label or self._label)
        if file := file or self._file:
            file.handle(record)
        line = f"{vars(record)['label']}: {record.getMessage()}"
        if record.levelno < logging.INFO or record.getMessage() in self._warnings:
            return
        if record.levelno >= logging.WARNING:
            self._warnings.add(record.getMessage())
        if not sys.stderr.isatty():
            print(f"{line}\n", end="", file=sys.stderr, flush=True)
        elif not getattr(record, "repeats_bar", False):
            from tqdm import tqdm

            tqdm.write(CLEAR_LINE + line, file=sys.stderr)


@contextmanager
def logging_to(label: str, path: Path | None = None, *, nested: bool = False) -> Iterator[None]:
    """Send messages to standard error and, with times and any traceback, to the file `path`.

    Within that, one thread can have a label and a file of its own, by a `nested` call.
    """
    logger = logging.getLogger("ballistic")
    with ExitStack() as stack:
        file = None if path is None else _open_log(path, stack)
        if nested:
            stack.callback(_step.reset, _step.set((label, file)))
        else:
            logger.setLevel(logging.DEBUG)
            logger.addHandler(router := _Router(label, file))
            stack.callback(logger.removeHandler, router)
            stack.enter_context(warnings.catch_warnings())
            warnings.showwarning = lambda message, *_, **__: logger.warning("warning: %s", message)
        try:
            yield
        except BaseException as error:
            logger.debug("stopped: %s", error, exc_info=True)
            raise


def print_error(reason: str) -> None:
    clear = CLEAR_LINE if sys.stderr and sys.stderr.isatty() else ""
    print(f"{clear}ballistic: error: {reason}\n", end="", file=sys.stderr, flush=True)


def report_failure(label: str, error: BaseException) -> None:
    """Say in one line why a step has failed. Its log has the traceback."""
    print_error(f"{label}: {explain(error) or traceback.format_exception_only(error)[-1].strip()}")


def _open_log(path: Path, stack: ExitStack) -> logging.Handler:
    path.unlink(missing_ok=True)
    # Snakemake removes a job's log as it starts the job, which may be after the server has begun.
    file = WatchedFileHandler(path, encoding="utf-8", errors="backslashreplace")
    file.setFormatter(logging.Formatter("%(asctime)s %(label)s: %(message)s"))
    stack.callback(file.close)
    return file
