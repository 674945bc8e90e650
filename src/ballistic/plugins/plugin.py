"""What every plug-in offers, whether it is a file or a function of a notebook."""

import hashlib
import inspect
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ballistic.errors import InputError
from ballistic.surroundings.blame import blame

Function = TypeVar("Function", bound=Callable[..., Any])

_MARK = "_is_ballistic_observable"


def observable(function: Function) -> Function:
    """Mark a function as an observable, which a study of kind ``observe`` can name.

    It takes what `ballistic.survivors` gives, and returns a dict of numbers or arrays.

    >>> @observable
    ... def right_movers(survivors):
    ...     return {"c": (survivors.velocity > 0).sum() / survivors.length}
    """
    check_signature(function)
    setattr(function, _MARK, True)
    return function


def is_marked(value: Any) -> bool:
    return callable(value) and inspect.getattr_static(value, _MARK, False) is True


def check_signature(function: Any) -> None:
    """Raise `InputError` unless `function` can be called with one argument."""
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        raise InputError("an observable is a function of one argument, the survivors") from None
    except ValueError:
        pass  # a compiled function need not tell


def digest_of(value: Any) -> str:
    """Return 32 hexadecimal digits that stand for some JSON data."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]


@dataclass(frozen=True)
class Plugin(ABC):
    """Code as it was when a config was read. Only `members` runs it."""

    name: str
    #: Changes with every edit that could change what the code does.
    digest: str

    @abstractmethod
    def members(self) -> Mapping[str, Any]:
        """Run the code, once in each process, and return what it defines."""

    @abstractmethod
    def files(self) -> dict[str, bytes]:
        """Return the code, by relative file name."""

    @abstractmethod
    def to_record(self) -> dict[str, Any]:
        """Return JSON data that holds all the code, and that a config takes under `plugins`."""

    def without_paths(self) -> "Plugin":
        """Return the same code, with no word of the folders that it came from."""
        return self

    def observables(self) -> dict[str, Callable[..., Any]]:
        return {name: value for name, value in self.members().items() if is_marked(value)}

    def blame(self, error: BaseException) -> str:
        """Say in one line where in this code an exception arose."""
        return blame(error) or repr(error)


@dataclass(frozen=True)
class Observable:
    """A function of a plug-in. Read back from a result, it has only its name."""

    name: str
    plugin: Plugin | None = field(default=None, repr=False)

    def source(self) -> Plugin:
        if self.plugin is None:
            raise InputError(
                f"the code of the observable {self.name!r} is not at hand; "
                "list its file under `plugins` in the config"
            )
        return self.plugin

    @property
    def digest(self) -> str:
        return self.source().digest

    def function(self) -> Callable[..., Any]:
        return self.source().members()[self.name]
