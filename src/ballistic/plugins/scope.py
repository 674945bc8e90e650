"""The plug-ins of the config at hand. Outside `using` there are none, so no result runs any."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from ballistic.errors import InputError
from ballistic.plugins.plugin import Observable, Plugin

_scope: ContextVar[tuple[tuple[Plugin, ...], bool]] = ContextVar("plugins", default=((), False))


@contextmanager
def using(plugins: Sequence[Plugin], *, run: bool = True) -> Iterator[None]:
    """Look up observables and kinds in these plug-ins. Without `run`, take names on trust."""
    token = _scope.set((tuple(plugins), run))
    try:
        yield
    finally:
        _scope.reset(token)


def running() -> tuple[Plugin, ...]:
    """Return the plug-ins that may be run."""
    plugins, run = _scope.get()
    return plugins if run else ()


def withheld() -> bool:
    """Tell whether there are plug-ins that must not be run."""
    plugins, run = _scope.get()
    return bool(plugins) and not run


def find_observable(name: str) -> Observable:
    """Return the observable of this name, which has no code unless plug-ins may be run."""
    plugins, run = _scope.get()
    if not run:
        return Observable(name)
    homes = [plugin for plugin in plugins if name in plugin.observables()]
    # One plug-in may have imported the function from another.
    if len({_origin(plugin, name) for plugin in homes}) > 1:
        raise InputError(f"both {homes[0].name} and {homes[1].name} define it; rename one")
    if homes:
        return Observable(name, homes[0])
    for plugin in plugins:
        if callable(plugin.members().get(name)):
            raise InputError(f"put `@ballistic.observable` above that function in {plugin.name}")
    if known := sorted({name for plugin in plugins for name in plugin.observables()}):
        raise InputError(f"no plug-in defines it; choose from {', '.join(known)}")
    raise InputError(
        "no plug-in defines it; mark the function with `@ballistic.observable`, and list its file "
        "at the left margin, as in `plugins: [mine.py]`"
    )


def _origin(plugin: Plugin, name: str) -> object:
    code = getattr(plugin.members()[name], "__code__", None)
    return (code.co_filename, code.co_firstlineno) if code else plugin.digest
