"""Transitions like those of `collapse_families`, but with ω from 0.06 to 0.2."""

from calibration.cases.collapse_families import draw, results

SEEDS = 100
LIMITS = ["`p_critical`", "`alpha`", "`crossover_exponent`", "`tail_*`", "`delta_exponent_*`"]


def trial(seed):
    return results(*draw(seed, omegas=(0.06, 0.2)))
