"""The steps that draw. Each has a process of its own, forked from one that is warm."""

import gc
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from functools import cache
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path

from ballistic.cli.logs import logging_to, report_failure
from ballistic.studies.outputs.layout import STATE
from ballistic.surroundings.settings import hide_library_settings, load_matplotlib
from ballistic.surroundings.streams import forgiving_streams


@cache
def prepare() -> None:
    """Do the imports, and whatever else every drawing would repeat."""
    load_matplotlib(Path(os.environ["BALLISTIC_RESULTS"], STATE, "matplotlib"))
    for module in "xarray", "zarr", "ballistic.report.page", "ballistic.pipeline.steps":
        import_module(module)
    import_module("ballistic.report.plates").warm_up()


def take_step(label: str, log: Path, step: Callable[[], None], status: Connection) -> None:
    """Take a step in this process, which ends with the server however that ends.

    The exit status goes to `status`, since the server's threads may race for a process's own.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(100_000)
    hide_library_settings()
    threading.Thread(target=_follow_parent, daemon=True).start()
    with forgiving_streams():
        try:
            with logging_to(label, log):
                prepare()
                step()
        except Exception as error:
            report_failure(label, error)
            status.send(1)
        else:
            status.send(0)


def _follow_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
