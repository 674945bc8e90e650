"""Attributes that are JSON text, as netCDF requires, and still read as a list or a record."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self


class _JsonText(str):
    @classmethod
    def of(cls, value: Any) -> Self:
        return cls(json.dumps(value))

    @cached_property
    def _value(self) -> Any:
        return json.loads(str(self))

    def copy(self) -> Any:
        """Return the plain list or dict."""
        return json.loads(str(self))

    def __getitem__(self, key: Any) -> Any:
        return self._value[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._value)

    def __contains__(self, item: object) -> bool:
        return item in self._value

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) if isinstance(other, str) else self._value == other

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


class JsonList(_JsonText):
    """A list.

    >>> ids = JsonList.of(["a", "b"])
    >>> len(ids), ids + ["c"], ids.index("b"), str(ids)
    (2, ['a', 'b', 'c'], 1, '["a", "b"]')
    """

    def index(self, *args: Any) -> int:
        return self._value.index(*args)

    def __len__(self) -> int:
        return len(self._value)

    def __add__(self, other: Any) -> Any:
        return self._value + list(other)

    def __radd__(self, other: Any) -> Any:
        return other + (str(self) if isinstance(other, str) else self._value)


class JsonRecord(_JsonText):
    """A dict.

    >>> point = JsonRecord.of({"seed": 1})
    >>> point["seed"], point | {"seed": 2}, json.loads(point)
    (1, {'seed': 2}, {'seed': 1})
    """

    def __getattr__(self, name: str) -> Any:
        if name not in ("keys", "values", "items", "get"):
            raise AttributeError(name)
        return getattr(self._value, name)

    def __or__(self, other: Any) -> Any:
        return self._value | other
