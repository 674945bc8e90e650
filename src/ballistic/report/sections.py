"""What the report says of one study, cut to a size that does not grow with its grid."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ballistic.report.images import Embedded
from ballistic.report.numbers import SYMBOLS, plain
from ballistic.report.summary import Headline, card_rows, main_numbers
from ballistic.studies import Estimate, Study
from ballistic.studies.answers import Answers
from ballistic.studies.exact_answers import find_answers
from ballistic.studies.outputs import StudyOutput

MOST_ESTIMATES = 200
MOST_POINTS = 12
MOST_LISTED = 40
# A study opens with the first of these that it has, or else with its first figure.
MAIN_FIGURES = ("map", "simulated_phases")


@dataclass(frozen=True, slots=True)
class Section:
    """A study's part of the page. `columns` maps each parameter to its heading."""

    study: Study
    #: The figure and the estimates with which the page opens. `figures` holds the others.
    main_figure: tuple[Embedded, Mapping[str, Any]] | None
    answers: Answers
    card: list[Estimate]
    #: What the summary says of it.
    headlines: list[Headline]
    figures: list[tuple[Embedded, Mapping[str, Any]]]
    picker: dict[str, Any] | None
    columns: dict[str, str]
    estimates: list[Estimate]
    estimate_count: int
    settings: str
    provenance: dict[str, str]
    points: list[Mapping[str, Any]]
    point_count: int


def figure_path(output: StudyOutput, figure: Mapping[str, str]) -> Path:
    """Return the PNG file of one of a study's figures."""
    return Path(output.folder) / f"{figure['name']}.png"


def describe_study(
    output: StudyOutput, images: Mapping[Path, Embedded], picker: dict[str, Any] | None
) -> Section:
    """Gather a study's section."""
    estimates = list(output.result.estimates[:MOST_ESTIMATES])
    points = output.provenance.get("points", [])
    figures = [(images[figure_path(output, figure)], figure) for figure in output.figures]
    main = next((one for one in figures if one[1]["name"] in MAIN_FIGURES), None)
    main = main or next(iter(figures), None)
    answers = find_answers(output.study, output.result)
    return Section(
        study=output.study,
        main_figure=main,
        answers=answers,
        card=card_rows(answers),
        headlines=main_numbers(answers),
        figures=[one for one in figures if one is not main],
        picker=picker,
        columns={name: SYMBOLS.get(name, name) for row in estimates for name in row.parameters},
        estimates=estimates,
        estimate_count=len(output.result.estimates),
        settings=_settings(output.study),
        provenance=dict(_provenance(output.provenance)),
        points=points[:MOST_POINTS],
        point_count=len(points),
    )


def _settings(study: Study) -> str:
    """Return YAML that can be pasted into a config, unless a long list had to be cut."""
    lines = []
    for key, value in study.model_dump(mode="json", exclude_none=True).items():
        text = json.dumps(value, ensure_ascii=False)
        if isinstance(value, float) and float(f"{value:g}") == value:
            text = f"{value:g}".replace("e+0", "e").replace("e+", "e")
        if isinstance(value, list) and len(value) > MOST_LISTED:
            text = f"[{value[0]}, {value[1]}, …, {value[-1]}]  # {len(value):,} values"
        lines.append(f"{key}: {text}")
    return "- " + "\n  ".join(lines)


def _provenance(record: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    # Only named keys are shown: the others hold the sender's paths and store addresses.
    for key in ("seed", "created"):
        if key in record:
            yield key, str(record[key])
    if record.get("particles"):
        yield "particles", plain(float(record["particles"]), 3)
    for key, value in record.get("software", {}).items():
        if isinstance(value, Mapping):
            yield key, ", ".join(f"{name} {version}" for name, version in value.items())
        elif value is not None:
            yield key, str(value)
