"""The kinds of study that plug-ins define."""

import inspect
from collections.abc import Collection
from typing import Any

from pydantic import ConfigDict

from ballistic.errors import InputError
from ballistic.plugins import running
from ballistic.studies.base import Source, Study, StudyResult
from ballistic.surroundings.blame import PLUGIN_PREFIX


class ForeignStudy(Study):
    """Holds the settings of a plug-in's kind wherever that plug-in is not run."""

    model_config = ConfigDict(extra="allow")

    @property
    def uses_plugins(self) -> bool:
        return True

    def dataset_names(self) -> tuple[str, ...]:
        return ()

    def run(self, source: Source, seed: int) -> StudyResult:
        raise InputError(f"the kind {self.kind!r} needs its plug-in, which has not been run")


def plugin_kinds(ours: Collection[str]) -> dict[str, type[Study]]:
    """Return the kinds of the plug-ins in use, none of which may be named as one of `ours`."""
    found: dict[str, type[Study]] = {}
    for plugin in running():
        for value in plugin.members().values():
            if not (kind := _kind_of(value)):
                continue
            where = f"{value.__name__} in {plugin.name}"
            if inspect.isabstract(value):
                lacks = " and ".join(sorted(value.__abstractmethods__))
                raise InputError(f"{where} lacks the method {lacks}; define it")
            if kind.replace("_", "-").casefold() in ours:
                raise InputError(f"{where} has the kind {kind!r}, which is ours; rename it")
            if _origin(earlier := found.setdefault(kind, value)) != _origin(value):
                raise InputError(f"{where} has the kind {kind!r}, as {earlier.__name__} has")
    return found


def _kind_of(value: Any) -> str | None:
    """Return the kind that a class of a plug-in declares itself, and does not just inherit."""
    if not (isinstance(value, type) and value.__module__.startswith(PLUGIN_PREFIX)):
        return None
    if not issubclass(value, Study) or "kind" not in inspect.get_annotations(value):
        return None
    kind = value.model_fields["kind"].default
    if not isinstance(kind, str):
        raise InputError(f'give {value.__name__} its kind as in `kind: Literal["mine"] = "mine"`')
    return kind


def _origin(kind: type[Study]) -> tuple[str, str]:
    """One plug-in may have imported the class from another."""
    return kind.__module__.partition(".")[2], kind.__qualname__
