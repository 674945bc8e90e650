"""Choices among fixed words, which users may write in any letter case."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any, Literal, get_args, get_origin

from ballistic.errors import InputError


def respelt(given: Any, choices: Iterable[Any]) -> Any:
    """Return the choice that `given` is but for its case. Anything else comes back unchanged.

    >>> respelt("LATTICE", ["poisson", "lattice"]), respelt("Grid", ["poisson", "lattice"])
    ('lattice', 'Grid')
    """
    words = [choice for choice in choices if isinstance(choice, str)]
    if not isinstance(given, str) or given in words:
        return given
    return next((word for word in words if word.casefold() == given.casefold()), given)


def choose(name: str, given: Any, choices: Collection[str]) -> Any:
    """Return `given` as `choices` spell it, or raise `InputError`."""
    if (choice := respelt(given, choices)) not in tuple(choices):
        raise InputError(f"{name} is {given!r}; choose from {', '.join(choices)}")
    return choice


def respelt_field(model: Any, given: Any, info: Any) -> Any:
    """Respell the value, or the values, of any field of a pydantic model that has a `Literal`."""
    if not (choices := [*literals_in(model.model_fields[info.field_name].annotation)]):
        return given
    if isinstance(given, list | tuple):
        return [respelt(one, choices) for one in given]
    return respelt(given, choices)


def literals_in(annotation: Any) -> Iterator[Any]:
    """Yield the values of every `Literal` within a type."""
    for argument in get_args(annotation):
        yield from [argument] if get_origin(annotation) is Literal else literals_in(argument)
