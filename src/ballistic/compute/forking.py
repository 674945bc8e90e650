"""The server from which local workers are forked, with their imports already done."""

import os
from multiprocessing import forkserver

from ballistic.compute.worker import ENVIRONMENT


def start_fork_server() -> None:
    """Start the server unless it runs. It does its imports while the caller does its own."""
    before = dict(os.environ)
    os.environ.update(ENVIRONMENT)
    try:
        forkserver.set_forkserver_preload(["ballistic.compute.preload"])
        forkserver.ensure_running()
    finally:
        for name in ENVIRONMENT:
            del os.environ[name]
        os.environ.update(before)
