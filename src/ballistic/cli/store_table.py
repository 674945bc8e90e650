"""What a store holds, as a table for the terminal."""

import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from ballistic.compute.amounts import spell_size
from ballistic.sampling.observed import FUNCTION, LABEL
from ballistic.store.catalog import Row
from ballistic.store.labels import OWN_SPECIES, PARAMETERS, table_numbers
from ballistic.surroundings.terminal import columned, printable

# Beyond this, the models that have the same parameters share a line. A search leaves hundreds.
MOST_LINES = 40
MOST_LISTED = 6
MODEL_WIDTH = 50


def model_lines(models: Sequence[Row], *, fold: bool = True) -> Iterator[str]:
    """Yield a table of the rows of `by_model`."""
    groups: dict[Any, list[Row]] = defaultdict(list)
    folded = fold and len(models) > MOST_LINES
    for index, row in enumerate(models):
        family = row["observable"], row["spacing"], len(row["velocities"]), *_numbers(row)
        groups[family if folded else index].append(row)
    rows = [
        _what(group)
        | ({"points": f"{sum(len(row['seeds']) for row in group):,}"} if folded else {})
        | {"seeds": _abridged(sorted({seed for row in group for seed in row["seeds"]}), str)}
        | _how_much(group)
        for group in groups.values()
    ]
    yield from _aligned(rows)
    if folded:
        yield f"{len(models):,} models are shown as ranges; filter, as by p0=0.25, or add --all."


def point_lines(points: Sequence[Row]) -> Iterator[str]:
    """Yield a table of the rows of `catalog`."""
    yield from _aligned(
        [
            _what([row])
            | {"seed": str(row["seed"]), "replicas": f"{row['replicas']:,}"}
            | _how_much([row])
            | {"last": row["last_written"][:10], "point": row["id"][:12]}
            | {"sampler": f"v{row['sampler_version']}"}
            for row in points
        ]
    )


def _aligned(rows: Sequence[Mapping[str, str]]) -> Iterator[str]:
    """Yield a table whose first column is wrapped."""
    lines = [list(rows[0])]
    for first, *others in (map(printable, row.values()) for row in rows):
        start, *rest = textwrap.wrap(first, MODEL_WIDTH, subsequent_indent="  ") or [""]
        lines += [[start, *others], *([part, *[""] * len(others)] for part in rest)]
    return columned(lines)


def rounded(count: float) -> str:
    """Return three digits of a large number, as a config would have it.

    >>> rounded(1048576), rounded(2e8), rounded(96)
    ('1.05e6', '2e8', '96')
    """
    return f"{count:.3g}".replace("e+0", "e").replace("e+", "e")


def _what(group: Sequence[Row]) -> dict[str, str]:
    numbers = [_numbers(row) for row in group]
    model = [f"{name}={_span([one[name] for one in numbers], _number)}" for name in numbers[0]]
    if group[0]["spacing"] != "poisson":
        model.append(f"gaps={group[0]['spacing']}")
    return {
        "model": " ".join(model),
        "observable": _function(group[0]) or group[0]["observable"],
        "t_max": _span([row["t_max"] for row in group], "{:,.15g}".format),
    }


def _how_much(group: Sequence[Row]) -> dict[str, str]:
    return {
        "particles": rounded(sum(row["particles"] for row in group)),
        "size": spell_size(sum(row["bytes"] for row in group)),
        "computed by": ", ".join(sorted({user for row in group for user in row["users"]})),
    }


def _numbers(row: Row) -> dict[str, Any]:
    """Return the numbers that tell a model from others, by name."""
    numbers: dict[str, Any]
    if row["variant"] in OWN_SPECIES:
        numbers = table_numbers(row)
    elif row["p0"] is None:
        numbers = {name: tuple(row[name]) for name in ("velocities", "fractions")}
    else:
        numbers = {name: row[name] for name in PARAMETERS if row[name]} or {"p0": row["p0"]}
    named = FUNCTION, LABEL, "table_"
    options = {k: one for k, one in row["options"].items() if not k.startswith(named)}
    return numbers | ({"shape": row["shape"]} if row["shape"] else {}) | options


def _function(row: Row) -> str | None:
    """Name a user's observable, with enough of its digest to tell its versions apart."""
    for key in row["options"]:
        if key.startswith(FUNCTION):
            name, _, digest = key.removeprefix(FUNCTION).rpartition("_")
            return f"{name}@{digest[:6]}"
    return None


def _span(values: Sequence[Any], spell: Callable[[Any], str]) -> str:
    low, high = min(values), max(values)
    if low == high:
        return spell(low)
    if isinstance(low, tuple):
        return "various"
    # Rounded, 1.000001 would pass for 1.
    short = [float(f"{end:.3g}") for end in (low, high)]
    exact = short[0] == short[1] or any(end.is_integer() for end in short)
    return "..".join(map(spell, (low, high) if exact else short))


def _number(value: Any) -> str:
    return f"[{_abridged(value, '{:g}'.format)}]" if isinstance(value, tuple) else f"{value:.10g}"


def _abridged(values: Sequence[Any], spell: Callable[[Any], str]) -> str:
    return ",".join([*map(spell, values[:MOST_LISTED]), *["..."] * (len(values) > MOST_LISTED)])
