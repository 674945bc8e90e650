"""Pickles that carry the plug-ins which they refer to. They go only to this run's own processes."""

import io
import pickle
from collections.abc import Callable, Sequence
from functools import partial, reduce
from types import FunctionType
from typing import Any

from ballistic.plugins.files import FilePlugin, home_of
from ballistic.plugins.plugin import Plugin
from ballistic.plugins.scope import using


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type | FunctionType) and (home := home_of(str(value.__module__))):
            if "<" in value.__qualname__:
                raise pickle.PicklingError(
                    f"{value.__qualname__} cannot be sent to a worker; define it with a name, at "
                    f"the top level of {home[0].name}"
                )
            return _member, (*home, value.__qualname__)
        return NotImplemented


def dumps(value: Any, *, fast: bool = False) -> bytes:
    """Return what `pickle.loads` reads in a process that has never seen the plug-ins.

    With `fast`, the bytes do not tell which of the equal parts are one object.
    """
    pickler = _Pickler(file := io.BytesIO(), protocol=5)
    pickler.fast = fast
    pickler.dump(value)
    return file.getvalue()


def carried(plugins: Sequence[Plugin], call: Callable[[], Any]) -> Callable[[], Any]:
    """Return a call that any pickler can send, and that is made `using` some plug-ins."""
    return partial(_call, plugins, dumps(call))


def _call(plugins: Sequence[Plugin], call: bytes) -> Any:
    with using(plugins):
        return pickle.loads(call)()


def _member(plugin: FilePlugin, module: str, name: str) -> Any:
    return reduce(getattr, name.split("."), plugin.module(module))
