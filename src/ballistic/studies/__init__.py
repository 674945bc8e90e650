"""Studies: their settings, what they sample and what they estimate."""

import pkgutil
from functools import cache
from importlib import import_module

from ballistic.model.choices import choose
from ballistic.studies import kinds
from ballistic.studies.base import Estimate, InProcess, Source, Study, StudyResult

__all__ = ["Estimate", "InProcess", "Source", "Study", "StudyResult", "study_class", "study_kinds"]


def study_kinds() -> list[str]:
    """Return the names that `kind` can take."""
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(kinds.__path__)]


@cache
def study_class(kind: str) -> type[Study]:
    """Return the class of one of `study_kinds`."""
    kind = choose("kind", kind.replace("_", "-"), study_kinds())
    module = import_module(f"{kinds.__name__}.{kind.replace('-', '_')}")
    (found,) = (
        value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, Study)
        and f"{value.__module__}.".startswith(f"{module.__name__}.")
    )
    return found
