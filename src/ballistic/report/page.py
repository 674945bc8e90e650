"""The report: one HTML file that needs no other file and no network."""

from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.resources import files
from itertools import groupby
from os import PathLike
from pathlib import Path
from typing import Any

import jinja2

from ballistic.report import numbers
from ballistic.report.claims import Verdict, check_claims
from ballistic.report.images import embed
from ballistic.report.picker import picker_data, sweep_axes
from ballistic.report.sections import describe_study, figure_path
from ballistic.studies.outputs import StudyOutput

# Characters for all figures and for all sweeps, which keep a page near 2 MB.
FIGURE_BUDGET = 1_500_000
PICKER_BUDGET = 500_000


def write_report(outputs: Sequence[StudyOutput], path: str | PathLike[str]) -> None:
    """Write the report of some studies: the paper's claims, then each study in turn.

    Parameters
    ----------
    outputs
        Studies as `ballistic.studies.outputs.read_output` gives them, with their figures drawn.
    path
        The HTML file, which is replaced in one step.
    """
    target = Path(path)
    page = _render(outputs)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{target.name}.part")
    draft.write_text(page, encoding="utf-8", newline="\n")
    draft.replace(target)


def _render(outputs: Sequence[StudyOutput]) -> str:
    findings = check_claims(outputs)
    tally = Counter(finding.verdict for finding in findings)
    paths = [figure_path(output, figure) for output in outputs for figure in output.figures]
    images = embed(paths, FIGURE_BUDGET)
    return _template().render(
        topics=[
            (topic, list(rows))
            for topic, rows in groupby(findings, key=lambda finding: finding.claim.topic)
        ],
        tally={verdict: tally[verdict] for verdict in Verdict},
        sections=[
            describe_study(output, images, picker)
            for output, picker in zip(outputs, _pickers(outputs), strict=True)
        ],
        style=_asset("report.css"),
        script=_asset("report.js"),
    )


def _pickers(outputs: Sequence[StudyOutput]) -> Iterator[dict[str, Any] | None]:
    """Yield each study's picker. Small sweeps leave the rest of their share to large ones."""
    curves = [output.result.datasets.get("curves") for output in outputs]
    sweeps = {index: data for index, data in enumerate(curves) if data and sweep_axes(data)}
    budget, pickers = PICKER_BUDGET, {}
    for done, index in enumerate(sorted(sweeps, key=lambda i: sweeps[i]["concentration"].size)):
        picker = picker_data(outputs[index].study, sweeps[index], budget // (len(sweeps) - done))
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
        count="{:,}".format,
    )
    return environment.from_string(_asset("report.html.jinja"))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")
