"""Where a command's messages go."""

import logging
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

# The run, which is another process, may have its bar on this line.
CLEAR_LINE = "\r\x1b[K"


class _Console(logging.Handler):
    """Writes above the progress bar, and leaves out the lines that the bar replaces."""

    def emit(self, record: logging.LogRecord) -> None:
        if not sys.stderr.isatty():
            print(self.format(record), file=sys.stderr, flush=True)
        elif not getattr(record, "repeats_bar", False):
            from tqdm import tqdm

            tqdm.write(CLEAR_LINE + self.format(record), file=sys.stderr)


@contextmanager
def logging_to(label: str, path: Path | None = None) -> Iterator[None]:
    """Send messages to standard error and, with times and any traceback, to the file `path`."""
    console = _Console(logging.INFO)
    console.setFormatter(logging.Formatter("%(label)s: %(message)s", defaults={"label": label}))
    handlers: list[logging.Handler] = [console]
    if path is not None:
        handlers.append(logging.FileHandler(path, "w", "utf-8", errors="backslashreplace"))
        line = "%(asctime)s %(label)s: %(message)s"
        handlers[-1].setFormatter(logging.Formatter(line, defaults={"label": label}))
    logger = logging.getLogger("ballistic")
    logger.setLevel(logging.DEBUG)
    for handler in handlers:
        logger.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: logger.warning("warning: %s", message)
            yield
    except BaseException as error:
        logger.debug("stopped: %s", error, exc_info=True)
        raise
    finally:
        for handler in handlers:
            logger.removeHandler(handler)
            handler.close()
