"""One case over many seeds.

A case is a module in ``cases/`` that sets its number of `SEEDS` before it is first run, and has

- either `STUDY` (settings) and `TRUTHS` (quantity, the parameters of its row, exact value),
- or ``trial(seed)``, which makes its own data and yields (label, result, exact value). A result has
  `value`, `error` and `status`. The module's docstring describes the data on the page.

The labels in its `LIMITS` lie outside what the estimator promises: they are shown, but not judged.
The rows of a case of sweeps also count in the pool that their label starts with. Exponents are so
many that they have several pools, and the case's `POOLED` says which.
"""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ballistic.studies import Estimate, InProcess, study_class
from calibration.marks import Row, rms

# Lower seeds are spent: they were seen while the estimators were developed.
FIRST_SEED = 20_001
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


def case_names() -> list[str]:
    return sorted(path.stem for path in (Path(__file__).parent / "cases").glob("[a-z]*.py"))


def _case(name: str) -> ModuleType:
    return import_module(f"calibration.cases.{name}")


def seed_count(name: str) -> int:
    return _case(name).SEEDS


def first_seed(name: str) -> int:
    return getattr(_case(name), "FIRST_SEED", FIRST_SEED)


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
        pool = label.split(",")[0] if hasattr(_case(name), "POOLED") else None
        if pool == "exponents":
            pool = f"exponents, {_case(name).POOLED}"
        rows.append(Row(label, truth, len(outcomes), misses, errors, judged, pool))
    return rows


def table(rows: Sequence[Row], verdicts: Sequence[str]) -> str:
    return "\n".join([HEADER, *map(_line, rows, verdicts)])


def _line(row: Row, verdict: str) -> str:
    sizes = ["–"] * 4
    if row.errors.any():
        spreads = (f"{rms(values):.2g}" for values in (row.misses, row.errors))
        sizes = [f"{row.misses.mean():+.2g}", *spreads, f"{row.inflation:.1f}"]
    truth = "drawn" if row.truth is None else f"{row.truth:.5g}"
    coverage = f"{row.coverage:.0%}" if len(row.misses) else "–"
    cells = [row.label, truth, f"{len(row.misses)}/{row.runs}", *sizes, coverage, verdict]
    return f"| {' | '.join(cells)} |"


def description(name: str) -> str:
    case = _case(name)
    about = (case.__doc__ or "").strip()
    if hasattr(case, "STUDY"):
        settings = ", ".join(f"{key}: {value}" for key, value in case.STUDY.items())
        about += f"\n\nSettings: `{settings}`"
    return about


def replace_section(page: str, heading: str, text: str) -> str:
    """Return the page with a section rewritten, or added at the end."""
    section = f"## {heading}\n\n{text}\n"
    old = re.compile(rf"^## {re.escape(heading)}\n.*?(?=\n## |\Z)", re.DOTALL | re.MULTILINE)
    return old.sub(lambda _: section, page) if old.search(page) else f"{page}\n{section}"
