"""Imported once by the server from which local workers are forked, and by nothing else."""

import gc
import signal
from importlib import import_module

from ballistic.surroundings.settings import hide_library_settings

# Ctrl-C reaches the whole process group; the process that started the workers stops them.
signal.signal(signal.SIGINT, signal.SIG_IGN)

hide_library_settings()
gc.disable()
for _module in "distributed", "xarray", "dask.array", "zarr":
    import_module(_module)
for _module in "compute.worker", "compute.source", "studies.kinds.curves.point":
    import_module(f"ballistic.{_module}")
import_module("ballistic.store.provenance").software()
import_module("ballistic.surroundings.code").fitting_software()
# numba loads most of itself at the first call of a kernel, which each worker would repeat.
import_module("numba.core.registry").cpu_target.target_context.refresh()
gc.freeze()
gc.enable()
