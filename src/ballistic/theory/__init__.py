"""Exact results, mean-field theory and the paper's heuristics."""

from ballistic.theory.asymptotics import Asymptote, asymptotes, scaling_functions
from ballistic.theory.exact import P0_CRITICAL, exact_curves, final_stationary, three_velocity
from ballistic.theory.heuristics import heuristic_p1_critical, heuristic_tricritical
from ballistic.theory.impurity import partner_probability, slow_impurity

__all__ = [
    "P0_CRITICAL",
    "Asymptote",
    "asymptotes",
    "exact_curves",
    "final_stationary",
    "heuristic_p1_critical",
    "heuristic_tricritical",
    "partner_probability",
    "scaling_functions",
    "slow_impurity",
    "three_velocity",
]
