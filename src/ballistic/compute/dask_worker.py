"""What a queue's job runs: Dask's worker command, with the settings of a local worker."""

import runpy
import sys

from ballistic.surroundings.limits import raise_open_files
from ballistic.surroundings.settings import hide_library_settings, plain_settings

if __name__ == "__mp_main__":  # a worker that the job's first process has spawned
    hide_library_settings()

if __name__ == "__main__":
    with plain_settings():
        import dask

        from ballistic.compute.dask_settings import own_settings

        raise_open_files()
        dask.config.set(own_settings())
        sys.argv.insert(1, "worker")
        runpy.run_module("dask", run_name="__main__")
