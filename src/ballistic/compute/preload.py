"""Imported once by the server from which local workers are forked, and by nothing else."""

from importlib import import_module

from ballistic.surroundings.preloading import preloading

with preloading():
    for _module in "distributed", "xarray", "dask.array", "zarr":
        import_module(_module)
    for _module in "compute.worker", "compute.source", "studies.kinds.curves.point":
        import_module(f"ballistic.{_module}")
    import_module("ballistic.store.provenance").software()
    import_module("ballistic.surroundings.code").fitting_software()
    # numba loads most of itself at the first call of a kernel, which each worker would repeat.
    import_module("numba.core.registry").cpu_target.target_context.refresh()
