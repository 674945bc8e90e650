"""One case over many seeds.

A case is a module in ``cases/`` with `STUDY` (settings), `TRUTHS` (quantity, the parameters
that select its row, exact value) and, where an error is wide for a reason, `NOTES` by quantity.
It may set its own number of `SEEDS`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from ballistic.studies import Estimate, InProcess, study_class

SEEDS = 40
LEAST_COVERAGE = 0.85
MOST_INFLATION = 3.0
HEADER = (
    "| quantity | exact | ok | bias | RMS miss | RMS error | error / miss | within 2σ | verdict |\n"
    "|---|---|---|---|---|---|---|---|---|"
)


@dataclass(frozen=True)
class Row:
    """The runs of one quantity whose status was ok."""

    label: str
    truth: float
    runs: int
    misses: np.ndarray
    errors: np.ndarray
    note: str = ""

    @property
    def coverage(self) -> float:
        return float(np.mean(np.abs(self.misses) <= 2 * self.errors))

    @property
    def inflation(self) -> float:
        return _rms(self.errors) / _rms(self.misses)

    @property
    def verdict(self) -> str:
        if len(self.misses) < self.runs / 2:
            return "FAILS: too few runs gave a value"
        if self.coverage < LEAST_COVERAGE:
            return "FAILS: the error is too small"
        if self.inflation > MOST_INFLATION:
            return f"wide: {self.note}" if self.note else "FAILS: the error is inflated"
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
        cells = [self.label, f"{self.truth:.5g}", f"{len(self.misses)}/{self.runs}", *figures]
        return f"| {' | '.join(cells)} | {self.verdict} |"


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def case_names() -> list[str]:
    return sorted(path.stem for path in (Path(__file__).parent / "cases").glob("[a-z]*.py"))


def _case(name: str) -> ModuleType:
    return import_module(f"calibration.cases.{name}")


def seed_count(name: str) -> int:
    return getattr(_case(name), "SEEDS", SEEDS)


def run_case(name: str, seed: int) -> Sequence[Estimate]:
    settings = {"name": name, **_case(name).STUDY}
    return study_class(settings["kind"]).model_validate(settings).run(InProcess(), seed).estimates


def summarise(name: str, runs: Sequence[Sequence[Estimate]]) -> list[Row]:
    case, rows = _case(name), []
    for quantity, parameters, truth in case.TRUTHS:
        found = [
            (estimate.value - truth, estimate.error)
            for estimates in runs
            for estimate in estimates
            if estimate.quantity == quantity
            and estimate.status == "ok"
            and parameters.items() <= estimate.parameters.items()
        ]
        where = "".join(f", {key} = {value}" for key, value in parameters.items())
        note = getattr(case, "NOTES", {}).get(quantity, "")
        misses, errors = np.reshape(found, (-1, 2)).T
        rows.append(Row(f"`{quantity}`{where}", truth, len(runs), misses, errors, note))
    return rows


def table(rows: Sequence[Row]) -> str:
    return "\n".join([HEADER, *map(str, rows)])


def replace_rows(page: str, name: str, rows: Sequence[Row]) -> str:
    """Return the page with this case's section rewritten, or added at the end."""
    settings = ", ".join(f"{key}: {value}" for key, value in _case(name).STUDY.items())
    section = f"## Case `{name}`\n\nSettings: `{settings}`\n\n{table(rows)}\n"
    old = re.compile(rf"## Case `{name}`\n.*?(?=\n## |\Z)", re.DOTALL)
    return old.sub(lambda _: section, page) if old.search(page) else f"{page}\n{section}"
