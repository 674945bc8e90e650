"""A `fractal` study by the method `cascade`: a search that goes on until the dimension is known."""

import math

import xarray as xr

from ballistic.analysis.cascade.dimension import QUANTITIES, critical_dimension
from ballistic.analysis.fitting.result import Measured
from ballistic.model.times import PAPER_WINDOW
from ballistic.studies.assembly import beside_exact_point, on_grid
from ballistic.studies.base import Estimate, Source, StudyResult
from ballistic.studies.kinds.critical_point.line import Line
from ballistic.studies.kinds.critical_point.search import Goal, Target
from ballistic.studies.kinds.critical_point.steered import Outcome, SteeredSearch
from ballistic.studies.kinds.fractal.study import FractalStudy
from ballistic.studies.searching import run_together, search_label
from ballistic.studies.values import sweep_values

# Leaves more than three decades of length between the two ends at which the slopes bend.
LEAST_TIME = 1e11


def run_at_critical_point(study: FractalStudy, source: Source, seed: int) -> StudyResult:
    """The cascades are those of a `critical-point` study of the same model, and are shared."""

    def target(outcome: Outcome) -> list[Target]:
        name = "fractal_dimension"
        return [Target(name, _measure(outcome)[0][name], study.tolerance)]

    vary, rows = study.vary, study.rows()
    (t_max,) = sweep_values(study.t_max)
    goal = Goal(
        tolerance=math.inf,
        alpha_tolerance=math.inf,
        t_max=max(t_max, LEAST_TIME),
        budget=study.budget,
    )
    searches = [
        SteeredSearch(
            line=line,
            between=line.limits,
            goal=goal,
            seed=seed,
            window=PAPER_WINDOW,
            label=search_label(f"{vary}_critical", row),
            other_targets=target,
        )
        for row in rows
        for line in [Line.of(study, vary, row)]
    ]
    run_together(searches, source)
    estimates, parts = [], []
    for search, row in zip(searches, rows, strict=True):
        found = dict.fromkeys((*QUANTITIES, f"{vary}_critical"), Measured.unknown(search.status))
        local = None
        if search.outcome:
            found, local = _measure(search.outcome)
            found[f"{vary}_critical"] = search.outcome.critical_value
        estimates += Estimate.rows({k: found[k].unless(True, search.status) for k in found}, row)
        estimates += beside_exact_point(estimates[-1], search.line.model, *search.between)
        parts.append(local)
    return StudyResult(estimates, {"fractal": on_grid(study.axes(), parts)})


def _measure(outcome: Outcome) -> tuple[dict[str, Measured], xr.Dataset]:
    return critical_dimension(outcome.large, outcome.small, outcome.fixed)
