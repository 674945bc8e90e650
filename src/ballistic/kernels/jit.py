"""The one place that sets numba's options and chooses its cache."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math: counts must be the same on every CPU.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": False}


def kernel(function: Function) -> Function:
    """Compile an entry point, and keep its machine code between runs."""
    folder = _cache_folder()
    # numba reads this setting while it decorates; other users of numba keep their own.
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return cast(Function, numba.njit(cache=folder is not None, **_OPTIONS)(function))
    finally:
        config.CACHE_DIR = previous


def step(function: Function) -> Function:
    """Compile a named step that is inlined into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


@cache
def _cache_folder() -> Path | None:
    """Return a private folder on local disk, or None where there is none.

    numba's default cache races on network file systems and does not notice an edit to a
    function in another file, so the folder is named after all the kernels' source.
    """
    digest = hashlib.sha256()
    here = Path(__file__).parent
    for source in [*sorted(here.glob("*.py")), here.parent / "model" / "times.py"]:
        digest.update(source.read_bytes())
    root = Path(tempfile.gettempdir()) / f"ballistic-numba-{os.getuid()}"
    folder = root / digest.hexdigest()[:16]
    try:
        root.mkdir(mode=0o700, exist_ok=True)
        found = root.lstat()
        # The cache holds code, so nobody else may be able to write to it.
        if not stat.S_ISDIR(found.st_mode) or found.st_uid != os.getuid() or found.st_mode & 0o022:
            return None
        folder.mkdir(exist_ok=True)
    except OSError:
        return None
    return folder
