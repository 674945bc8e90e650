"""A search by cascade on three velocities, which stops after its first, small cascades. The
fractal dimension is taken from the same ones."""

import math

from ballistic import theory
from ballistic.analysis.cascade.dimension import critical_dimension
from ballistic.model.times import PAPER_WINDOW
from ballistic.studies import InProcess
from ballistic.studies.grid import ModelGrid
from ballistic.studies.kinds.critical_point.line import Line
from ballistic.studies.kinds.critical_point.search import Goal
from ballistic.studies.kinds.critical_point.steered import SteeredSearch
from ballistic.studies.searching import run_together

SEEDS = 40
_LAWS = theory.asymptotes(0.25)


def trial(seed):
    line = Line.of(ModelGrid(), "p0", {})
    goal = Goal(tolerance=1e-3, alpha_tolerance=math.inf, t_max=0, budget=math.inf)
    search = SteeredSearch(
        line=line, between=line.limits, goal=goal, seed=seed, window=PAPER_WINDOW
    )
    run_together([search], InProcess())
    outcome, fixed = search.outcome, search.outcome.fixed
    dimensions, _ = critical_dimension(outcome.large, outcome.small, fixed)
    share = _LAWS["stationary"].amplitude / (2 * _LAWS["mover"].amplitude)
    yield "`p0_critical`", outcome.critical_value, 1 / 4
    yield "`alpha_critical`", fixed.alpha, 2 / 3
    yield "`crossover_exponent`", fixed.crossover_exponents[0], 3
    yield "`correction_exponent`", fixed.correction_exponent, 1 / 3
    yield "stationaries per mover", fixed.log_ratios[0].exponential(), share
    yield "`fractal_dimension`", dimensions["fractal_dimension"], 1 / 3
