"""Keep settings that were made for other programs away from a command and its workers."""

import atexit
import getpass
import os
import re
import shutil
import sys
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, chdir, contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

# What would change how Python, numba, Snakemake or matplotlib behave. numba's choice of
# instructions and of a cache describes the machine, and stays.
_FOREIGN = re.compile(
    r"PYTHON(WARNINGS|OPTIMIZE|INSPECT|DEVMODE|WARNDEFAULTENCODING)$"
    r"|NUMBA_(?!CPU_|ENABLE_AVX|CACHE_DIR)|SNAKEMAKE_|MPL|MATPLOTLIB"
)
# These modules read files under HOME and /etc, and variables with this prefix, as they load.
# Should one move, its library takes the user's settings, as it does in any other program.
_READ_ON_IMPORT = {"dask.config": "DASK_", "zarr.core.config": "ZARR_"}
_NOWHERE = f"{os.devnull}/settings"
_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@contextmanager
def variables(changes: Mapping[str, str | None]) -> Iterator[None]:
    """Set environment variables for a while. None removes one."""
    before = {name: os.environ.get(name) for name in changes}
    set_variables(changes)
    try:
        yield
    finally:
        set_variables(before)


def set_variables(changes: Mapping[str, str | None]) -> None:
    """Set environment variables. None removes one."""
    for name, value in changes.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def plain_variables() -> dict[str, str | None]:
    """Return the changes to the environment that every process of a run needs."""
    changes: dict[str, str | None] = dict.fromkeys(filter(_FOREIGN.match, os.environ))
    # Sums must not depend on the number of cores, and idle threads count against limits.
    changes |= dict.fromkeys(_THREADS, "1")
    if sys.getfilesystemencoding() == "ascii":
        changes["PYTHONUTF8"] = "1"
    try:
        getpass.getuser()
    except (KeyError, OSError):  # a container's user, whose name Snakemake insists on
        changes["USER"] = str(os.getuid())
    return changes


@contextmanager
def plain_settings() -> Iterator[None]:
    """Give this process, and those that it starts, the libraries' own defaults."""
    with ExitStack() as stack:
        stack.enter_context(variables(plain_variables()))
        mask = os.umask(0o077)
        stack.callback(os.umask, mask)
        os.umask(mask & 0o077)  # a run must be able to enter its own folders
        if options := list(sys.warnoptions):
            stack.enter_context(warnings.catch_warnings())
            warnings.resetwarnings()
            for category in DeprecationWarning, PendingDeprecationWarning, ResourceWarning:
                warnings.simplefilter("ignore", category)
            sys.warnoptions.clear()  # multiprocessing hands them on
            stack.callback(sys.warnoptions.extend, options)
            # Libraries leave some of their tidying up to the interpreter's exit.
            stack.callback(atexit.register, warnings.simplefilter, "ignore")
        finder = hide_library_settings()
        stack.callback(sys.meta_path.remove, finder)
        yield


def hide_library_settings() -> "_PlainImports":
    """Let Dask and Zarr, whenever they come to be imported, find no settings."""
    finder = _PlainImports()
    sys.meta_path.insert(0, finder)
    return finder


class _PlainImports:
    """An import hook, since xarray loads both libraries when it likes and most commands never."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in _READ_ON_IMPORT:
            return None
        spec: Any = PathFinder.find_spec(name, path)
        if spec is None:
            return None
        execute, prefix = spec.loader.exec_module, _READ_ON_IMPORT[name]

        def execute_plainly(module: Any) -> None:
            hidden = {key: None for key in os.environ if key.startswith(prefix)}
            with variables({**hidden, "HOME": _NOWHERE, f"{prefix}ROOT_CONFIG": _NOWHERE}):
                execute(module)

        spec.loader.exec_module = execute_plainly
        return spec


def matplotlib_module() -> Any:
    """Import matplotlib. In a command, it then reads and writes nothing under HOME."""
    in_command = any(isinstance(finder, _PlainImports) for finder in sys.meta_path)
    if in_command and "matplotlib" not in sys.modules:
        folder = tempfile.mkdtemp(prefix="ballistic-matplotlib-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        load_matplotlib(Path(folder))
    return import_module("matplotlib")


def load_matplotlib(folder: Path) -> None:
    """Import matplotlib with its own fonts and settings, and with its cache in `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    os.environ.update(
        MPLCONFIGDIR=str(folder.absolute()), MPLBACKEND="agg", MPL_IGNORE_SYSTEM_FONTS="1"
    )
    with chdir(folder):  # a matplotlibrc in the working folder would be read first
        import_module("matplotlib")
