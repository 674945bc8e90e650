"""What a queue's job runs: Dask's worker command, with the settings of a local worker.

Its first argument is the machine's `silence_seconds`, and the rest are Dask's.
"""

import multiprocessing
import sys

from ballistic.compute.forking import start_fork_server
from ballistic.surroundings.limits import raise_open_files
from ballistic.surroundings.settings import hide_library_settings, plain_settings


def main() -> None:
    silence_seconds, *arguments = sys.argv[1:]
    several = "--nworkers=1" not in arguments
    # A nanny vouches for a worker that is too busy to speak. A lone worker can do without.
    nanny = several or _has_semaphores()
    # Several workers share their imports. For one, the server would only take memory.
    forks = several and start_fork_server()

    import dask
    from distributed.cli import dask_worker

    from ballistic.compute.dask_settings import own_settings

    raise_open_files()
    dask.config.set(own_settings(float(silence_seconds)))
    if forks:
        dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"})
        # Imports from a busy file system must not count against the time to connect.
        first = multiprocessing.get_context("forkserver").Process(target=int)
        first.start()
        first.join()
    dask_worker.main([*arguments, "--nanny" if nanny else "--no-nanny"])


def _has_semaphores() -> bool:
    try:
        multiprocessing.get_context("fork").Lock()
    except OSError:
        return False
    return True


if __name__ == "__mp_main__":  # a worker that the job's first process has started
    hide_library_settings()

if __name__ == "__main__":
    with plain_settings():
        main()
