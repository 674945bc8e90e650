"""One case over many seeds.

A case is a module in ``cases/`` that sets its number of `SEEDS` before it is first run, and has

- either `STUDY` (settings) and `TRUTHS` (quantity, the parameters of its row, exact value),
- or ``trial(seed)``, which makes its own data and yields (label, result, exact value). A result has
  `value`, `error` and `status`. The module's docstring describes the data on the page.

The labels in its `LIMITS` lie outside what the estimator promises: they are shown, but not judged.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ballistic.studies import Estimate, InProcess, study_class

LEAST_COVERAGE = 0.9
MOST_INFLATION = 3.0
HEADER = (
    "| quantity | exact | ok | bias | RMS miss | RMS error | error / miss | within 2σ | verdict |\n"
    "|---|---|---|---|---|---|---|---|---|"
)


class Outcome(NamedTuple):
    label: str
    truth: float
    miss: float
    error: float
    ok: bool


@dataclass(frozen=True)
class Row:
    """The runs of one quantity whose status was ok."""

    label: str
    #: None if it is drawn anew for each seed.
    truth: float | None
    runs: int
    misses: np.ndarray
    errors: np.ndarray
    judged: bool = True

    @property
    def coverage(self) -> float:
        return float(np.mean(np.abs(self.misses) <= 2 * self.errors))

    @property
    def inflation(self) -> float:
        return _rms(self.errors) / _rms(self.misses)

    @property
    def verdict(self) -> str:
        if not self.judged:
            return "a limit"
        if len(self.misses) <= self.runs / 2:
            return "FAILS: too few runs gave a value"
        if self.coverage < LEAST_COVERAGE:
            return "FAILS: the error is too small"
        if self.inflation > MOST_INFLATION:
            return "FAILS: the error is inflated"
        return "passes"

    @property
    def passes(self) -> bool:
        return not self.verdict.startswith("FAILS")

    def __str__(self) -> str:
        figures = ["–"] * 5
        if len(self.misses):
            sizes = (
                f"{self.misses.mean():+.2g}",
                f"{_rms(self.misses):.2g}",
                f"{_rms(self.errors):.2g}",
            )
            figures = [*sizes, f"{self.inflation:.1f}", f"{self.coverage:.0%}"]
        truth = "drawn" if self.truth is None else f"{self.truth:.5g}"
        cells = [self.label, truth, f"{len(self.misses)}/{self.runs}", *figures]
        return f"| {' | '.join(cells)} | {self.verdict} |"


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def case_names() -> list[str]:
    return sorted(path.stem for path in (Path(__file__).parent / "cases").glob("[a-z]*.py"))


def _case(name: str) -> ModuleType:
    return import_module(f"calibration.cases.{name}")


def seed_count(name: str) -> int:
    return _case(name).SEEDS


def run_case(name: str, seed: int) -> list[Outcome]:
    case = _case(name)
    results = case.trial(seed) if hasattr(case, "trial") else _study_trial(name, seed)
    return [
        Outcome(label, truth, found.value - truth, found.error, found.status == "ok")
        for label, found, truth in results
    ]


def kept_run(name: str, seed: int, folder: Path | None) -> list[Outcome]:
    """Run a case, unless `folder` has that run already."""
    if folder is None:
        return run_case(name, seed)
    path = folder / name / f"{seed}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        partial.write_text(json.dumps(run_case(name, seed), default=np.generic.item))
        partial.replace(path)
    return [Outcome(*fields) for fields in json.loads(path.read_text())]


def _study_trial(name: str, seed: int) -> Iterator[tuple[str, Any, float]]:
    settings = {"name": name, **_case(name).STUDY}
    result = study_class(settings["kind"]).model_validate(settings).run(InProcess(), seed)
    for quantity, parameters, truth in _case(name).TRUTHS:
        label = f"`{quantity}`" + "".join(f", {key} = {value}" for key, value in parameters.items())
        rows = (
            row
            for row in result.estimates
            if row.quantity == quantity and parameters.items() <= row.parameters.items()
        )
        yield label, next(rows, Estimate(quantity, np.nan, np.nan, "missing")), truth


def summarise(name: str, runs: Sequence[Sequence[Outcome]]) -> list[Row]:
    by_label = defaultdict(list)
    for outcome in (outcome for run in runs for outcome in run):
        by_label[outcome.label].append(outcome)
    rows = []
    for label, outcomes in by_label.items():
        misses, errors = np.reshape([(o.miss, o.error) for o in outcomes if o.ok], (-1, 2)).T
        truth = outcomes[0].truth if len({o.truth for o in outcomes}) == 1 else None
        judged = label not in getattr(_case(name), "LIMITS", ())
        rows.append(Row(label, truth, len(outcomes), misses, errors, judged))
    return rows


def table(rows: Sequence[Row]) -> str:
    return "\n".join([HEADER, *map(str, rows)])


def replace_rows(page: str, name: str, rows: Sequence[Row]) -> str:
    """Return the page with this case's section rewritten, or added at the end."""
    case = _case(name)
    about = (case.__doc__ or "").strip()
    if hasattr(case, "STUDY"):
        settings = ", ".join(f"{key}: {value}" for key, value in case.STUDY.items())
        about += f"\n\nSettings: `{settings}`"
    section = f"## Case `{name}`\n\n{about}\n\n{table(rows)}\n"
    old = re.compile(rf"## Case `{name}`\n.*?(?=\n## |\Z)", re.DOTALL)
    return old.sub(lambda _: section, page) if old.search(page) else f"{page}\n{section}"
