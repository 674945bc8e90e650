"""The one place that sets numba's options."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba import config
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import overload

from ballistic.kernels.cache import cache_for

Function = TypeVar("Function", bound=Callable[..., Any])

# No fast-math: counts must be the same on every CPU.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile an entry point, and keep its machine code between runs."""
    # Left unset, this would be inherited from a bare kernel that calls it.
    return _cached(function, _nrt=True)


def bare_kernel(function: Function) -> Function:
    """Compile a kernel that allocates nothing, and so need not count references to arrays.

    In loops with many branches, numba cannot prune that counting, which then dominates.
    """
    return _cached(function, _nrt=False)


def _cached(function: Function, **options: Any) -> Function:
    compiled = _compile_on_call(function, **options)
    compiled._cache = cache_for(function)
    return cast(Function, compiled)


def step(function: Function) -> Function:
    """Compile a named step that is inlined into the kernels that call it.

    LLVM does that. numba's own inlining would compile the step anew for each call.
    """
    alone = _compile_on_call(function)

    @wraps(function)
    def from_python(*args: Any) -> Any:
        return alone(*args)

    options: Any = {**_OPTIONS, "forceinline": True}
    overload(from_python, jit_options=options, strict=False)(lambda *args, **kwargs: function)
    return cast(Function, from_python)


def _compile_on_call(function: Callable[..., Any], **options: Any) -> Any:
    decorate = numba.njit(**_OPTIONS, nogil=True, forceinline=False, **options)
    if not getattr(config, "DISABLE_JIT", False):
        return decorate(function)
    with _jit_enabled():
        compiled: Any = decorate(function)
    compiled.compile = _jit_enabled()(compiled.compile)
    return compiled


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Leave NUMBA_DISABLE_JIT to the user's own code: vector kernels cannot run as Python."""
    settings: Any = config
    with global_compiler_lock:
        disabled, settings.DISABLE_JIT = settings.DISABLE_JIT, 0
        try:
            yield
        finally:
            settings.DISABLE_JIT = disabled
