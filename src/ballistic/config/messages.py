"""From pydantic's errors to messages that give the file, line, key, value and remedy."""

import re
import reprlib
import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, ValidationError

from ballistic.compute.machine import Machine
from ballistic.config.document import Node
from ballistic.config.model import Config
from ballistic.config.suggestions import choose_from, closest
from ballistic.errors import InputError
from ballistic.model.choices import respelt
from ballistic.studies import Study, study_class, study_kinds
from ballistic.studies.model_settings import ModelSettings
from ballistic.studies.values import Range, read_number

MAX_REPORTED = 8
Steps = tuple[str | int, ...]

_REMEDIES = {
    "greater_than": "give a value above {gt:g}",
    "greater_than_equal": "give at least {ge:g}",
    "less_than": "give a value below {lt:g}",
    "less_than_equal": "give at most {le:g}",
    "too_short": "list at least {min_length}",
    "too_long": "list at most {max_length}",
    "finite_number": "write a finite number",
    **dict.fromkeys(("bool_parsing", "bool_type"), "write true or false"),
    **dict.fromkeys(
        ("int_parsing", "int_type", "int_from_float"), "write a whole number in digits"
    ),
    **dict.fromkeys(("float_parsing", "float_type"), "write a number, with a decimal point"),
    **dict.fromkeys(("tuple_type", "list_type"), "write a list in brackets, as in [a, b]"),
    **dict.fromkeys(("model_type", "dict_type"), "write settings, one `key: value` to a line"),
    "string_type": "write one piece of text, in quotes if need be",
}
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 100
_SHORT.maxlevel = 2


def explain(
    error: ValidationError, model: type[BaseModel], data: Any, origin: str, root: Node | None
) -> InputError:
    """Return the error for `data`, which `model` refused. `root` gives the lines."""
    found: dict[Steps, str] = {}
    # A misspelt key comes first, as it is often why another is missing.
    for problem in sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden"):
        steps = _steps(data, problem)
        # Each member of a union refuses a value, and a list is too short without its bad entries.
        echo = any(earlier[: len(steps)] == steps for earlier in found)
        if not echo and len(found) < MAX_REPORTED:
            trail = root.follow(steps) if root else []
            place = f"{origin}, line {trail[-1].line}" if trail else origin
            hints = "".join(f" ({node.hint})" for node in trail if node.hint)
            found[steps] = f"{place}: {_describe(problem, steps, model, data)}{hints}"
    return InputError("\n".join(found.values()))


def _steps(data: Any, problem: Mapping[str, Any]) -> Steps:
    """Return the path to the fault, without the labels that pydantic adds for unions."""
    steps: list[str | int] = []
    for step in problem["loc"]:
        in_mapping = isinstance(data, Mapping) and step in data
        in_list = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
        if in_mapping or in_list:
            steps.append(step)
            data = data[step]
    if problem["type"] == "missing" and isinstance(problem["loc"][-1], str):
        steps.append(problem["loc"][-1])
    return tuple(steps)


def _describe(problem: Mapping[str, Any], steps: Steps, model: type[BaseModel], data: Any) -> str:
    study = ""
    if len(steps) > 1 and steps[0] == "studies" and isinstance(steps[1], int):
        data = data["studies"][steps[1]]
        study, model, steps = f"study {_label(data, steps[1])}: ", _study_model(data), steps[2:]
    key = "".join(f" entry {s + 1}" if isinstance(s, int) else f".{s}" for s in steps).lstrip(". ")
    kind, value = problem["type"], problem["input"]
    if kind == "extra_forbidden":
        return f"{study}unknown key {key!r}; {_for_unknown(str(steps[-1]), _owner(model, steps))}"
    if kind == "missing" and steps and isinstance(problem["loc"][-1], str):
        field = _owner(model, steps).model_fields.get(str(steps[-1]))
        return f"{study}{key} is missing; add it. {(field and field.description) or ''}".rstrip()
    remedy = _remedy(problem)
    if not key or (kind == "value_error" and isinstance(value, Mapping)):
        return f"{study}{key and key + ': '}{remedy}"
    if remedy.startswith(f"{key.partition(' ')[0]} is "):
        return f"{study}{remedy}"
    return f"{study}{key} is {'empty' if value is None else _SHORT.repr(value)}: {remedy}"


def _remedy(problem: Mapping[str, Any]) -> str:
    kind, context = problem["type"], problem.get("ctx", {})
    if kind == "value_error":
        return str(context["error"])
    if kind == "literal_error":
        choices = [text.strip("'") for text in re.split(", | or ", context["expected"])]
        return choose_from(str(problem["input"]), choices)
    if kind in ("int_parsing", "float_parsing"):
        try:
            read_number(problem["input"])
        except ValueError as error:
            return str(error)
    if kind == "missing":
        return "the list is too short; add the missing entry"
    return _REMEDIES[kind].format(**context) if kind in _REMEDIES else problem["msg"]


def _for_unknown(key: str, model: type[BaseModel]) -> str:
    keys = _keys(model)
    if re.search(r"[^\S\t ]|[\u200b-\u200d\u2060\ufeff]", key):
        return "it holds an invisible character, such as a no-break space; retype it"
    if model is not Config and key in _keys(Config):
        home = "in the config, not with the machine" if model is Machine else "at the left margin"
        return f"it applies to the whole run, so it goes {home}"
    if model is Config and key in _keys(Machine):
        return "indent it under `machine:`"
    if closest(key, keys) is None:
        groups = {
            name: [*models_in(field.annotation)]
            for name, field in ModelSettings.model_fields.items()
        }
        if key in groups and any(model in held for held in groups.values()):
            return "it is a setting of the study, so put it beside this group"
        for name, held in groups.items():
            if name in keys and held and key in _keys(held[0]):
                return f"it goes within {name}, as in `{name}: {{{key}: ...}}`"
        kinds = [kind for kind in study_kinds() if key in _keys(study_class(kind))]
        if kinds and model is Config:
            return "it is a setting of a study, so indent it within one under `studies:`"
        if kinds and issubclass(model, Study):
            return f"it belongs to kind {', '.join(kinds)}; this kind takes {', '.join(keys)}"
    return choose_from(key, keys)


def _keys(model: type[BaseModel]) -> list[str]:
    unused = getattr(model, "unused", ())
    return [field.alias or name for name, field in model.model_fields.items() if name not in unused]


def _label(study: Any, index: int) -> str:
    name = study.get("name") if isinstance(study, Mapping) else None
    return _SHORT.repr(name) if isinstance(name, str) else str(index + 1)


def _study_model(study: Any) -> type[BaseModel]:
    kind = respelt(study.get("kind"), study_kinds()) if isinstance(study, Mapping) else None
    return study_class(kind) if kind in study_kinds() else Study


def _owner(model: type[BaseModel], steps: Sequence[str | int]) -> type[BaseModel]:
    """Return the group of settings that the last step is a key of."""
    for step in steps[:-1]:
        if isinstance(step, str) and step in model.model_fields:
            # A sweep's annotation shows what it becomes, not the range that it may be written as.
            model = next(models_in(model.model_fields[step].annotation), Range)
    return model


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the groups of settings that a type holds."""
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            yield annotation
    else:
        for argument in typing.get_args(annotation):
            yield from models_in(argument)
