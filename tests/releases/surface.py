"""What a release offers to programs, as JSON data.

To record a release, run this file on a checkout of it, and commit what it writes:

    PYTHONPATH=CHECKOUT/src python tests/releases/surface.py CHECKOUT 0.3.0

First add to calls.txt a call of each function that the release documents for the first time.
"""

import argparse
import enum
import inspect
import json
import pkgutil
import re
import subprocess
import sys
import tempfile
from contextlib import chdir, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from pydantic import BaseModel

HERE = Path(__file__).parent
# The docs give all that these export, and call these internal.
EXPORTING = ("ballistic", "ballistic.analysis", "ballistic.theory")
INTERNAL = ("ballistic.kernels",)
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "ge", "gt")
UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "le", "lt")
MOST_KEYS = 40


def resolve(name):
    return pkgutil.resolve_name(name)


def documented_names(text):
    """Return the dotted names that some pages import or quote, with the members they mention."""
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", text, flags=re.DOTALL))
    words = set(re.findall(r"[A-Za-z]\w*", code))
    names = {f"{home}.{name}" for home in EXPORTING for name in resolve(home).__all__}
    names |= set(re.findall(r"\bballistic(?:\.[A-Za-z]\w*)+", code))
    for home, imported in re.findall(r"from (ballistic[\w.]*) import ([\w, ]+)", code):
        names |= {f"{home}.{name.strip()}" for name in imported.split(",")}
    found, waiting = set(), [name for name in names if not name.startswith(INTERNAL)]
    while waiting:
        with suppress(ImportError, AttributeError):
            value = resolve(name := waiting.pop())
            found.add(name)
            if inspect.ismodule(value) or inspect.isclass(value):
                waiting += (f"{name}.{word}" for word in words if _is_own(value, word))
    return sorted(found)


def _is_own(owner, word):
    member = vars(owner).get(word)
    if inspect.isclass(owner):
        return member is not None and not word.startswith("model_")
    return f"{getattr(member, '__module__', '')}.".startswith(f"{owner.__name__}.")


def signature(value):
    """Return each parameter's name, kind and default, or None if there is nothing to call."""
    if not callable(value) or isinstance(value, enum.EnumType):
        return None
    if inspect.isclass(value) and issubclass(value, BaseModel | Exception | str):
        return None
    return [
        [one.name, one.kind.name.lower(), None if one.default is one.empty else _spelt(one.default)]
        for one in inspect.signature(value).parameters.values()
    ]


def _spelt(default):
    return repr(float(default) if type(default) is int else default)


def flags(parser=None, command="ballistic"):
    """Return the flags and the positional arguments of every command that --help lists."""
    parser = parser or resolve("ballistic.cli.build_parser")()
    found, place = {}, 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for listed in action._choices_actions:
                found |= flags(action.choices[listed.dest], f"{command} {listed.dest}")
            continue
        place += not action.option_strings
        for name in action.option_strings or [f"argument {place}"]:
            found[f"{command}: {name}"] = {
                "required": action.required,
                "default": str(action.default),
                "choices": sorted(action.choices or ()),
                "nargs": action.nargs,
            }
    return found


def settings():
    """Return the default, the choices and the bounds of every key of a config."""
    studies = resolve("ballistic.studies")
    models = {"config": resolve("ballistic.config.Config")}
    models |= {kind: studies.study_class(kind) for kind in studies.study_kinds()}
    found = {}
    for owner, model in models.items():
        schema = model.model_json_schema()
        keys = dict(_keys(schema, schema.get("$defs", {}), f"{owner}: "))
        unused = tuple(f"{owner}: {name}" for name in getattr(model, "unused", ()))
        found |= {key: one for key, one in keys.items() if key.partition(".")[0] not in unused}
    return found


def _keys(group, definitions, prefix):
    for key, schema in group["properties"].items():
        forms = list(_forms(schema, definitions))
        lows = [form[bound] for form in forms for bound in LOWER_BOUNDS if bound in form]
        highs = [form[bound] for form in forms for bound in UPPER_BOUNDS if bound in form]
        entry = {
            "required": key in group.get("required", ()),
            "default": schema.get("default"),
            "choices": sorted({choice for form in forms for choice in form.get("enum", ())}),
            "minimum": min(lows, default=None),
            "maximum": max(highs, default=None),
        }
        yield (
            prefix + key,
            {name: value for name, value in entry.items() if value not in (None, [])},
        )
        for form in forms:
            if "properties" in form and key != "studies":
                yield from _keys(form, definitions, f"{prefix}{key}.")


def _forms(schema, definitions):
    """Yield the ways to write a value, or an entry of it."""
    yield schema
    inner = [*schema.get("anyOf", ()), *schema.get("prefixItems", ()), schema.get("items")]
    inner.append(definitions.get(schema.get("$ref", "").rpartition("/")[2]))
    for form in filter(None, inner):
        yield from _forms(form, definitions)


def configs(checkout, text):
    """Return the configs and machine files that a release ships or prints."""
    files = [*sorted(checkout.glob("config/*.yaml")), *checkout.glob("src/**/starter.yaml")]
    texts = [path.read_text(encoding="utf-8") for path in files]
    texts += re.findall(r"^```yaml\n(.*?)^```", text, flags=re.DOTALL | re.MULTILINE)
    parsed = (yaml.load(one, yaml.BaseLoader) for one in texts)
    whole = (one for one in parsed if "studies" in one or list(one) == ["machine"])
    return [json.dumps(one, ensure_ascii=False).replace('"null"', "null") for one in whole]


class Calls(dict):
    """Evaluates the lines of calls.txt. A line ``name = expression`` is run when first needed."""

    def __init__(self):
        text = (HERE / "calls.txt").read_text(encoding="utf-8")
        lines = [line for line in text.splitlines() if line and not line.startswith("#")]
        named = [re.fullmatch(r"(?:(\w+) = )?(.*)", line).groups() for line in lines]
        self.lines = [name or expression for name, expression in named]
        self.definitions = {name: expression for name, expression in named if name}
        super().__init__(np=np, xr=xr, sys=sys, subprocess=subprocess)
        self.update(at=resolve, Path=Path, partial=partial)

    def __missing__(self, line):
        if line.isidentifier() and line not in self.definitions:
            raise KeyError(line)
        expression = self.definitions.get(line, line)
        self[line] = eval(expression, self)
        return self[line]


def shape(value, depth=0):
    """Describe a value by its types and names, which a program relies on, and not its numbers."""
    if isinstance(value, xr.Dataset):
        arrays = {str(name): _array(value[name]) for name in value.variables}
        return {"type": "Dataset", **arrays, "attrs": shape(value.attrs, depth + 1)}
    if isinstance(value, xr.DataArray):
        return _array(value)
    if isinstance(value, pd.DataFrame):
        return {"type": "DataFrame", **{name: _kind(value[name].dtype) for name in value}}
    if isinstance(value, np.ndarray):
        return f"ndarray of {_kind(value.dtype)} in {value.ndim} dimensions"
    for plain in (bool, np.bool_, int, np.integer, float, str, bytes, Path, type(None)):
        if isinstance(value, plain) and not isinstance(value, enum.Enum):
            return plain.__name__
    if isinstance(value, dict):
        keys = list(value) if len(value) <= MOST_KEYS and depth < 3 else []
        return {"type": "dict", **{f"[{key!r}]": shape(value[key], depth + 1) for key in keys}}
    if isinstance(value, list | tuple):
        entries = {"[0]": shape(value[0], depth + 1)} if value else {}
        return {"type": "list" if isinstance(value, list) else "tuple", **entries}
    return type(value).__name__


def _array(array):
    return f"{_kind(array.dtype)} on ({', '.join(map(str, array.dims))})"


def _kind(dtype):
    return {"f": "float", "i": "int", "u": "int", "b": "bool"}.get(dtype.kind, "text")


def record(checkout):
    pages = [checkout / "README.md", *sorted(checkout.glob("docs/*.md"))]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    returns, calls = {}, Calls()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for line in calls.lines:
            try:
                returns[line] = shape(calls[line])
            except Exception as error:
                print(f"left out, as this release fails on it: {line}: {error!r}", file=sys.stderr)
    return {
        "names": {name: signature(resolve(name)) for name in documented_names(text)},
        "returns": returns,
        "flags": flags(),
        "settings": settings(),
        "configs": dict(enumerate(configs(checkout, text))),
    }


def as_text(surface):
    """Write one entry to a line."""
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f"  {json.dumps({k: v}, ensure_ascii=False)[1:-1]}" for k, v in rows.items())
        + "\n }"
        for part, rows in surface.items()
    )
    return "{\n" + ",\n".join(parts) + "\n}\n"


if __name__ == "__main__":
    checkout, version = Path(sys.argv[1]).resolve(), sys.argv[2]
    if not Path(resolve("ballistic").__file__).is_relative_to(checkout):
        sys.exit(f"another ballistic is imported; set PYTHONPATH={checkout / 'src'}")
    (HERE / f"{version}.json").write_text(as_text(record(checkout)), encoding="utf-8")
