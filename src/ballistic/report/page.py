"""The report: one HTML file that needs no other file and no network."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2

from ballistic.errors import BallisticError
from ballistic.report import numbers
from ballistic.report.claims import Finding, Standing, Verdict, all_findings
from ballistic.report.images import embed
from ballistic.report.picker import picker_data, sweep_axes
from ballistic.report.sections import describe_study, figure_path
from ballistic.report.summary import exact_text, which
from ballistic.report.typeset import symbol, typeset
from ballistic.studies.outputs import StudyOutput
from ballistic.studies.outputs.manifest import read_file, replace_file

# Characters for all figures and for all sweeps, which keep a page near 2 MB.
FIGURE_BUDGET = 1_500_000
PICKER_BUDGET = 500_000
URGENCY = (Verdict.DISAGREES, Verdict.UNDECIDED, Verdict.AGREES)
VERDICTS = re.compile(r'<script type="application/json" id="verdicts">(.*?)</script>', re.DOTALL)


def write_report(
    outputs: Sequence[StudyOutput], path: str | PathLike[str], *, unfinished: Sequence[str] = ()
) -> None:
    """Write the report of some studies: a summary, their answers, the claims, then each in full.

    Parameters
    ----------
    outputs
        Studies as `ballistic.studies.outputs.read_output` gives them, with their figures drawn.
    path
        The HTML file, which is replaced in one step.
    unfinished
        The names of the run's other studies, which the page says that it lacks.
    """
    target = Path(path)
    page = _render(outputs, unfinished)
    target.parent.mkdir(parents=True, exist_ok=True)
    replace_file(target, page.encode())


def read_verdicts(path: str | PathLike[str]) -> list[dict[str, Any]]:
    """Return the rows of a report's tables, which the page carries as JSON.

    Each has its `standing`, `topic`, `statement`, `paper` and `exact`; the `study`, `parameters`
    and `quantity` that were judged, with their `value` and `error`; and `ours`, `verdict` and
    `reason` as the page shows them.
    """
    found = VERDICTS.search(Path(path).read_text(encoding="utf-8"))
    if found is None:
        raise BallisticError(f"{path} holds no verdicts as data; write the report again")
    return json.loads(found[1])


def _render(outputs: Sequence[StudyOutput], unfinished: Sequence[str] = ()) -> str:
    findings = all_findings(outputs)
    claims = [one for one in findings if one.claim.standing is Standing.CLAIM]
    tally = Counter(one.verdict for one in claims)
    pngs = {
        (path := figure_path(output, figure)): output.pictures.get(path.stem) or read_file(path)
        for output in outputs
        for figure in output.figures
    }
    images = embed(pngs, FIGURE_BUDGET)
    return _template().render(
        tables={standing.value: _tables(findings, standing) for standing in Standing},
        records=[_record(finding) for finding in findings],
        tally={verdict: tally[verdict] for verdict in Verdict},
        about_the_paper=len({one.row.output.study.name for one in claims}) > len(outputs) / 2,
        sections=[
            describe_study(output, images, picker)
            for output, picker in zip(outputs, _pickers(outputs), strict=True)
        ],
        unfinished=unfinished,
        style=_asset("report.css"),
        script=_asset("phases.js") + _asset("report.js"),
    )


def _tables(findings: Sequence[Finding], standing: Standing) -> dict[str, list[Any]]:
    """Split findings into those that are shown, the worst first, and those that simply agree."""
    tables: dict[str, list[Finding]] = {"shown": [], "folded": []}
    for one in sorted(findings, key=lambda one: URGENCY.index(one.outcome)):
        if one.claim.standing is standing:
            settled = one.outcome is Verdict.AGREES and standing is not Standing.OURS
            simple = standing is Standing.MISPRINT or not one.exact_differs
            tables["folded" if settled and simple else "shown"].append(one)
    return {
        name: [(topic, list(rows)) for topic, rows in groupby(table, lambda one: one.claim.topic)]
        for name, table in tables.items()
    }


def _record(finding: Finding) -> dict[str, Any]:
    claim, row = finding.claim, finding.row
    return {
        "standing": claim.standing.value,
        "topic": claim.topic.value,
        "statement": claim.statement,
        "paper": claim.paper if isinstance(claim.paper, str) else claim.paper.text,
        "exact": claim.exact,
        "study": row.output.study.name,
        "parameters": dict(row.parameters),
        "quantity": row.quantity,
        "value": row.value if math.isfinite(row.value) else None,
        "error": row.error if math.isfinite(row.error) else None,
        "ours": finding.ours,
        "verdict": finding.label,
        "reason": finding.reason,
    }


def _pickers(outputs: Sequence[StudyOutput]) -> Iterator[dict[str, Any] | None]:
    """Yield each study's picker. Small sweeps leave the rest of their share to large ones."""
    curves = [output.result.datasets.get("curves") for output in outputs]
    sweeps = {index: data for index, data in enumerate(curves) if data and sweep_axes(data)}
    budget, pickers = PICKER_BUDGET, {}
    for done, index in enumerate(sorted(sweeps, key=lambda i: sweeps[i]["concentration"].size)):
        output = outputs[index]
        picker = picker_data(output.study, output.result, budget // (len(sweeps) - done))
        budget -= len(picker["values"]["codes"]) + len(picker["errors"]["codes"])
        pickers[index] = picker
    return map(pickers.get, range(len(outputs)))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        plain=numbers.plain,
        with_error=numbers.with_error,
        cell=numbers.cell,
        assignments=numbers.assignments,
        headline=numbers.headline,
        count="{:,}".format,
        typeset=typeset,
        symbol=symbol,
        exact_text=exact_text,
        which=which,
    )
    return environment.from_string(_asset("report.html.jinja"))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")
