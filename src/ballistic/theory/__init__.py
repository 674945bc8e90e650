"""Exact results, mean-field theory and the paper's heuristics."""

from ballistic.theory import bullets, closed_forms, continuous
from ballistic.theory.asymptotics import Asymptote, asymptotes, scaling_functions
from ballistic.theory.exact import P0_CRITICAL, exact_curves, final_stationary, three_velocity
from ballistic.theory.heuristics import heuristic_p1_critical, heuristic_tricritical
from ballistic.theory.impurity import partner_probability, slow_impurity
from ballistic.theory.phases import mean_field_boundaries, mean_field_phase
from ballistic.theory.rate_equations import (
    isotropic_rates,
    mean_field_curves,
    mean_field_isotropic,
    mean_field_line,
    solve_rate_equations,
)
from ballistic.theory.reactions import mean_field_of, passing, solved_curves, traffic
from ballistic.theory.variants import (
    ALL_VANISH_BOUND,
    critical_p0,
    exact_critical,
    exact_final,
    final_density,
    reach_probability,
)

__all__ = [
    "ALL_VANISH_BOUND",
    "P0_CRITICAL",
    "Asymptote",
    "asymptotes",
    "bullets",
    "closed_forms",
    "continuous",
    "critical_p0",
    "exact_critical",
    "exact_curves",
    "exact_final",
    "final_density",
    "final_stationary",
    "heuristic_p1_critical",
    "heuristic_tricritical",
    "isotropic_rates",
    "mean_field_boundaries",
    "mean_field_curves",
    "mean_field_isotropic",
    "mean_field_line",
    "mean_field_of",
    "mean_field_phase",
    "partner_probability",
    "passing",
    "reach_probability",
    "scaling_functions",
    "slow_impurity",
    "solve_rate_equations",
    "solved_curves",
    "three_velocity",
    "traffic",
]
