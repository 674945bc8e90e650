"""A plug-in that is a function in memory, as in a notebook, with all that it refers to."""

import base64
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from types import ModuleType
from typing import Any, Self

from ballistic.errors import InputError
from ballistic.plugins.plugin import Plugin, check_signature
from ballistic.plugins.sources import NEVER_OWN, is_own
from ballistic.surroundings.blame import Line, blame

# It travels with every task.
MOST_BYTES = 10_000_000


@dataclass(frozen=True)
class FunctionPlugin(Plugin):
    """The `lines` of its code serve only to report an exception."""

    pickled: bytes = field(repr=False)
    lines: tuple[Line, ...] = field(repr=False)

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Self:
        """Copy a function, and the present values of the variables that it uses."""
        import cloudpickle

        from ballistic.plugins.fingerprint import Fingerprint

        check_signature(function)
        named = getattr(function, "func", function)
        name = getattr(named, "__name__", type(named).__name__).strip("<>")
        own = _own_modules()
        try:
            with _by_value(own):
                pickled = cloudpickle.dumps(function)
            found = Fingerprint(function, {module.__name__ for module in own})
        except Exception as error:
            raise InputError(
                f"it uses something that cannot be sent to a worker ({error}); make that within "
                "the function, or put the function in a file under `plugins`"
            ) from error
        if len(pickled) > MOST_BYTES:
            raise InputError(
                f"with the variables that it uses it takes {len(pickled) / 1e6:.0f} MB, which "
                f"every task would carry; keep it to {MOST_BYTES / 1e6:.0f} MB"
            )
        return cls(name, found.digest, pickled, found.lines)

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        lines = tuple(Line(*line) for line in record["lines"])
        return cls(record["name"], record["digest"], base64.b64decode(record["pickle"]), lines)

    def to_record(self) -> dict[str, Any]:
        pickled, lines = base64.b64encode(self.pickled).decode(), [*map(list, self.lines)]
        return {"name": self.name, "digest": self.digest, "pickle": pickled, "lines": lines}

    def files(self) -> dict[str, bytes]:
        return {f"{self.name}.pickle": self.pickled}

    def members(self) -> Mapping[str, Any]:
        try:
            return {self.name: _unpickled(self.pickled)}
        except Exception as error:
            raise InputError(
                f"the function {self.name} cannot be restored ({self.blame(error)}); it needs the "
                "same Python and libraries everywhere"
            ) from error

    def observables(self) -> dict[str, Callable[..., Any]]:
        return dict(self.members())

    def blame(self, error: BaseException) -> str:
        return blame(error, self.lines) or repr(error)


_unpickled = lru_cache(maxsize=32)(pickle.loads)


def _own_modules() -> list[ModuleType]:
    """Return the modules that a worker may lack, or have in another version."""
    return [
        module
        for name, module in list(sys.modules.items())
        if inspect.ismodule(module) and name.partition(".")[0] not in NEVER_OWN
        if vars(module).get("__name__") == name
        and (file := str(vars(module).get("__file__"))).endswith(".py")
        and is_own(file)
    ]


@contextmanager
def _by_value(modules: list[ModuleType]) -> Iterator[None]:
    import cloudpickle

    before = cloudpickle.list_registry_pickle_by_value()
    added = [module for module in modules if module.__name__ not in before]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
