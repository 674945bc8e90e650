"""Reading and checking a config or a machine file."""

import os
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from ballistic.compute.machine import Machine
from ballistic.config.document import Node, parse_document
from ballistic.config.messages import explain
from ballistic.config.model import Config
from ballistic.config.plugins import ReadPlugins, RunPlugins, with_functions
from ballistic.config.text import read_text
from ballistic.errors import InputError
from ballistic.plugins import Plugin, using

Model = TypeVar("Model", bound=BaseModel)


def load_config(path: str | os.PathLike[str], *, run_plugins: bool = True) -> Config:
    """Read a YAML or JSON config.

    Without `run_plugins`, its plug-ins are read but not run. Studies that need them are then taken
    on trust, and cannot be carried out.

    Raises
    ------
    InputError
        With the file, line, key, value and remedy of each fault.
    """
    root = _read(path)
    return _config(root.plain(), str(path), root, run_plugins)


def parse_config(
    mapping: Mapping[str, Any], origin: str = "config", *, run_plugins: bool = True
) -> Config:
    """Check settings that are already in memory. Messages call them `origin`."""
    return _config(mapping, origin, None, run_plugins)


def _config(data: Any, origin: str, root: Node | None, run_plugins: bool) -> Config:
    plugins: tuple[Plugin, ...] = ()
    if isinstance(data, Mapping) and "plugins" in data:
        first = RunPlugins if run_plugins else ReadPlugins
        plugins = validated(first, {"plugins": data["plugins"]}, origin, root).plugins
        data = {**data, "plugins": plugins}
    with using(plugins, run=run_plugins):
        config = validated(Config, data, origin, root)
    return config.model_copy(update=with_functions(plugins, config.studies))


def load_machine(path: str | os.PathLike[str]) -> Machine:
    """Read a file of machine settings, which may stand alone or under the key `machine`."""
    root = _read(path)
    if isinstance(root.value, dict) and root.value.keys() == {"machine"}:
        root = root.value["machine"]
    elif isinstance(root.value, dict) and "studies" in root.value:
        raise InputError(
            f"{path} lists studies, so it is a config; give a file of machine settings"
        )
    elif isinstance(root.value, dict) and "machine" in root.value:
        key = next(key for key in root.value if key != "machine")
        raise InputError(
            f"{path}, line {root.value[key].line}: {key} stands beside `machine`; "
            "indent it, or move it to the config"
        )
    return validated(Machine, root.plain(), str(path), root)


def _read(path: str | os.PathLike[str]) -> Node:
    root = parse_document(read_text(path), str(path))
    if root.value is None:
        raise InputError(f"{path} is empty; `ballistic init` writes a config to start from")
    return root


def validated(model: type[Model], data: Any, origin: str, root: Node | None = None) -> Model:
    """Check any group of settings. Messages call them `origin`, and `root` gives their lines."""
    if not isinstance(data, Mapping):
        raise InputError(
            f"{origin} holds {'a list' if isinstance(data, list) else 'plain text'}, not settings; "
            "write one `key: value` to a line, with a space after the colon"
            + (", and the studies under `studies:`" if model is Config else "")
        )
    try:
        return model.model_validate(dict(data))
    except ValidationError as error:
        raise explain(error, model, data, origin, root) from None
