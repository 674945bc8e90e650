"""A study's answers for the terminal: a line for each point, then the doubts by their causes."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.notation import concise
from ballistic.pipeline.tables import aligned, spell_parameter
from ballistic.studies import Estimate
from ballistic.studies.answers import (
    Answers,
    Parameters,
    is_quotable,
    name_rows,
    place,
    simple_fraction,
)
from ballistic.surroundings.terminal import printable

#: The lines of one table at the end of a run.
SCREEN_LINES = 16
WIDTH = 100
KEY = "0.123(45) means 0.123 ± 0.045, [ ] holds the exact answer, and ? is in doubt."


def summary(studies: Mapping[str, Answers], *, most: int | None = SCREEN_LINES) -> str:
    """Return the answers of some studies, with at most `most` lines to a table."""
    return "\n\n".join("\n".join(_study(*pair, most)) for pair in studies.items())


def tables(answers: Answers) -> Iterator[list[list[str]]]:
    """Yield the main estimates as tables with headings: one for each set of parameters."""
    blocks: dict[tuple[str, ...], list[Estimate]] = defaultdict(list)
    for row in answers.main:
        blocks[tuple(row.parameters)].append(row)
    winners = {place(one.parameters): _beside(one.name, one.exact) for one in answers.winners}
    for names, rows in blocks.items():
        points: dict[frozenset, dict[str, str]] = {}
        for row in rows:
            where = place(row.parameters)
            cells = points.setdefault(where, {"winner": winners[where]} if where in winners else {})
            cells[row.quantity] = _cell(row, answers.exact(row))
        if len(points) == 1:
            cells.pop("winner", None)  # the study's first line has it
            yield [[_where(rows[0].parameters), ""], *map(list, cells.items())]
            continue
        labels = [[spell_parameter(dict(where)[name]) for name in names] for where in points]
        columns = dict.fromkeys(quantity for cells in points.values() for quantity in cells)
        body = [[cells.get(column, "") for column in columns] for cells in points.values()]
        yield from _narrow([list(names), *labels], [list(columns), *body])


def remarks(answers: Answers) -> Iterator[str]:
    """Yield a sentence for each cause of doubt, and one on the exact values that are missed."""
    for headline, rows, remedy in answers.doubts():
        yield f"? {headline}, for {_which(rows)}" + (f": {remedy}" if remedy else "")
    if misses := answers.misses():
        which, most = _which([row for row, _ in misses]), "up to " * (len(misses) > 1)
        yield f"! the exact value is {most}{misses[0][1]:.1f} error bars away, for {which}"


def _study(name: str, answers: Answers, most: int | None) -> Iterator[str]:
    yield printable(f"{name}: {tally}" if (tally := answers.tally()) else name)
    if not answers.rows:
        yield "  no single numbers; see its figures and datasets"
    for index, (heading, *body) in enumerate(tables(answers)):
        yield from [""] * bool(index)
        yield from aligned([heading, *body[:most]] if any(heading) else body[:most])
        if most and len(body) > most:
            yield f"  and {len(body) - most:,} more"
    for remark in map(printable, remarks(answers)):
        yield textwrap.fill(remark, WIDTH, initial_indent="  ", subsequent_indent="    ")


def _cell(row: Estimate, exact: float | None) -> str:
    if is_quotable(row):
        text = concise(row.value, row.error)
    elif row.cause.is_finding:
        text = Status(row.status).headline
    elif row.cause is Cause.OUT_OF_BUDGET and not math.isnan(row.value):
        text = f"{concise(row.value, row.error)}?"  # its error bar is true, only not yet small
    else:
        text = "?"
    return _beside(text, None if exact is None else simple_fraction(exact) or f"{exact:.6g}")


def _beside(ours: str, exact: str | None) -> str:
    return f"{ours} [{exact}]" if exact else ours


def _narrow(labels: list[list[str]], cells: list[list[str]]) -> Iterator[list[list[str]]]:
    """Split a table that is too wide into several, which each repeat the `labels`."""

    def widths(lines: list[list[str]]) -> list[int]:
        return [2 + max(map(len, column)) for column in zip(*lines, strict=True)]

    room, wanted, start = WIDTH - sum(widths(labels)), widths(cells), 0
    while start < len(wanted):
        stop = start + 1
        while stop < len(wanted) and sum(wanted[start : stop + 1]) <= room:
            stop += 1
        pairs = zip(labels, cells, strict=True)
        yield [[*label, *own[start:stop]] for label, own in pairs if any(own[start:stop])]
        start = stop


def _where(parameters: Parameters) -> str:
    return " ".join(f"{name}={spell_parameter(value)}" for name, value in parameters.items())


def _which(rows: Sequence[Estimate]) -> str:
    return name_rows(rows, str, _where)
