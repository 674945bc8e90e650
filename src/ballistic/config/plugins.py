"""The setting `plugins`, which is read before the studies that depend on it."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, field_validator

from ballistic.plugins import FilePlugin, FunctionPlugin, Observable, Plugin, using
from ballistic.studies import Study, study_kinds
from ballistic.studies.values import Settings


def _read_plugin(value: Any) -> Plugin:
    if isinstance(value, Plugin):
        return value
    if isinstance(value, str | os.PathLike) and (name := os.fspath(value)).strip():
        return FilePlugin.read(os.path.expanduser(name))  # noqa: PTH111
    try:
        return (FunctionPlugin if "pickle" in value else FilePlugin).from_record(value)
    except (AttributeError, LookupError, TypeError, ValueError):
        raise ValueError("give the path of a Python file, or the name of a module") from None


def _as_list(value: Any) -> Any:
    return () if value is None else value if isinstance(value, list | tuple) else [value]


# A config that is handed on holds the code itself, so that no later edit can reach the run.
_Plugin = Annotated[
    Plugin,
    PlainValidator(_read_plugin, json_schema_input_type=str),
    PlainSerializer(lambda plugin: plugin.to_record()),
]
Plugins = Annotated[
    tuple[_Plugin, ...],
    BeforeValidator(_as_list, json_schema_input_type=list[str] | str | None),
    Field(
        description="Python files or modules with [your own observables and kinds](plugins.md). "
        "Reading the config runs them."
    ),
]


class ReadPlugins(Settings):
    """Just that setting."""

    plugins: Plugins = ()


class RunPlugins(ReadPlugins):
    """The same, once each plug-in has shown that it runs."""

    @field_validator("plugins")
    @classmethod
    def _run(cls, plugins: tuple[Plugin, ...]) -> tuple[Plugin, ...]:
        with using(plugins):
            study_kinds()
        return plugins


def with_functions(plugins: Sequence[Plugin], studies: Sequence[Study]) -> Mapping[str, Any]:
    """Return the two settings, with the functions that studies were given among the plug-ins."""
    listed, renamed = list(plugins), []
    for study in studies:
        for key, value in study:
            if isinstance(value, Observable) and value.plugin and value.plugin not in listed:
                study = study.model_copy(update={key: _enter(value, listed)})
        renamed.append(study)
    return {"plugins": tuple(listed), "studies": tuple(renamed)}


def _enter(observable: Observable, listed: list[Plugin]) -> Observable:
    """List a function under a name of its own, which two lambdas, say, lack."""
    plugin, name, count = observable.source(), observable.name, 1
    while isinstance(plugin, FunctionPlugin):
        other = next((one for one in listed if name in one.observables()), None)
        if other is None:
            plugin = replace(plugin, name=name)
            break
        if other.digest == plugin.digest:
            return Observable(name, other)
        name = f"{observable.name}_{(count := count + 1)}"
    listed.append(plugin)
    return Observable(name, plugin)
