"""A search by cascade on three velocities, which stops after its first, small cascades. The
fractal dimension is taken from the same ones."""

from ballistic import theory
from ballistic.analysis.cascade.dimension import critical_dimension
from calibration.searches import by_cascade

SEEDS = 24
FIRST_SEED = 40_001
_LAWS = theory.asymptotes(0.25)


def trial(seed):
    search = by_cascade(seed, {"vary": "p0"}, boxes=True)
    fixed = search.outcome.fixed
    dimensions, _ = critical_dimension(*search.outcome.counts, fixed)
    share = _LAWS["stationary"].amplitude / (2 * _LAWS["mover"].amplitude)
    yield "`p0_critical`", search.positions()[0], 1 / 4
    yield "`alpha_critical`", fixed.alpha, 2 / 3
    yield "`crossover_exponent`", fixed.crossover_exponents[0], 3
    yield "`correction_exponent`", fixed.correction_exponent, 1 / 3
    yield "stationaries per mover", fixed.log_ratios[0].exponential(), share
    yield "`fractal_dimension`", dimensions["fractal_dimension"], 1 / 3
