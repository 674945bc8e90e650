"""A search by cascade in two directions on the velocities −1, 0 and 1, which it treats as
asymmetric. It stops after its first, small cascades."""

from calibration.searches import by_cascade

SEEDS = 12
FIRST_SEED = 40_001


def trial(seed):
    search = by_cascade(seed, {"vary": ["p0", "p_plus"]})
    (p0, p_plus), fixed = search.positions(), search.outcome.fixed
    yield "`p0_critical`", p0, 1 / 4
    yield "`p_plus_critical`", p_plus, 3 / 8
    yield "`alpha_critical`", fixed.alpha, 2 / 3
    yield "`crossover_exponent`, the slower direction", fixed.crossover_exponents[1], 3
