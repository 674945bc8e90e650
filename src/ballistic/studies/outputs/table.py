"""The text of estimates.csv, and of a study's other tables."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ballistic.analysis.fitting.status import Status
from ballistic.studies.base import Estimate
from ballistic.studies.outputs.manifest import DamagedResult, read_file

if TYPE_CHECKING:
    import xarray as xr

#: The columns after the parameters. Releases before 0.3 wrote all but the last.
COLUMNS = ("quantity", "value", "error", "status", "cause")


def parameter_names(estimates: Sequence[Estimate]) -> list[str]:
    """Return the columns that come before `COLUMNS`."""
    return list(dict.fromkeys(name for row in estimates for name in row.parameters))


def table_text(estimates: Sequence[Estimate], *, causes: bool = True) -> bytes:
    """Return the content of an estimates.csv."""
    parameters = parameter_names(estimates)
    lines: list[list[object]] = [[*parameters, *COLUMNS]]
    for row in estimates:
        lines.append([_cell(row.parameters.get(name, "")) for name in parameters])
        lines[-1] += [row.quantity, float(row.value), float(row.error), row.status]
        lines[-1].append(row.cause.label)
    return _text(x if causes else x[:-1] for x in lines)


def dataset_text(dataset: xr.Dataset) -> bytes:
    """Return a table with a column for each variable of a dataset of one dimension."""
    columns = ([name, *column.to_numpy().tolist()] for name, column in dataset.data_vars.items())
    return _text(zip(*([*map(_cell, column)] for column in columns), strict=True))


def _text(lines: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(lines)
    return text.getvalue().encode()


def _cell(value: object) -> object:
    """Mark text that a spreadsheet would take for a formula or a number, as spreadsheets do."""
    if isinstance(value, str) and (
        value.startswith(tuple("=+-@'")) or _number_or_text(value) != value
    ):
        return f"'{value}"
    return value


def has_causes(content: bytes) -> bool:
    return content.partition(b"\n")[0].endswith(b",cause")


def read_estimates(path: Path) -> list[Estimate]:
    """Read an estimates.csv."""
    return parse_table(read_file(path), path)


def parse_table(content: bytes, path: Path) -> list[Estimate]:
    """Return the rows of the estimates.csv at `path`, which holds `content`."""
    try:
        rows = csv.DictReader(io.StringIO(content.decode(), newline=""))
        if absent := [name for name in COLUMNS[:-1] if name not in (rows.fieldnames or ())]:
            raise ValueError(f"it has no column {absent[0]}")
        return [_estimate(row) for row in rows]
    except (ValueError, csv.Error) as error:
        raise DamagedResult(path, f"cannot be read ({error})") from error


def _estimate(row: dict[str, str]) -> Estimate:
    if None in row or None in row.values():
        raise ValueError("a row has more or fewer cells than the heading")
    return Estimate(
        quantity=row["quantity"],
        value=float(row["value"]),
        error=float(row["error"]),
        status=Status(row["status"], row.get("cause")),
        parameters={
            name: _number_or_text(cell)
            for name, cell in row.items()
            if name not in COLUMNS and cell != ""
        },
    )


def _number_or_text(cell: str) -> float | str:
    try:
        return float(cell)
    except ValueError:
        return cell.removeprefix("'")
