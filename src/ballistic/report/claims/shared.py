"""Statements on which more than one kind of study bears."""

from ballistic import theory
from ballistic.report.claims.claim import Claim, Topic
from ballistic.report.claims.rule import Quoted


def limiting_ratio() -> Claim:
    laws = theory.asymptotes(theory.P0_CRITICAL)
    return Claim.ours(
        Topic.CRITICAL_POINT,
        "Ratio c±/c₀ of the movers of one direction to the stationaries, as t → ∞",
        exact=laws["mover"].amplitude / laws["stationary"].amplitude,
    )


def same_with_gaps(law: str, statement: str, value: float, resolution: float) -> Claim:
    """Return the claim that a number keeps its value when the gaps are not Poisson's."""
    paper = Quoted.formula(value, "“minimal influence”")
    return Claim(Topic.SPACING, f"With {law} gaps, {statement}", paper, value, resolution)
