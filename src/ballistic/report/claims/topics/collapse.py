"""Scaling near the three-velocity critical point, and the laws in Δ on either side."""

from collections.abc import Iterator

from ballistic.report.claims import Claim, Evidence, Finding, Quoted, Row, Topic

# An exponent agrees once the next simple fraction is ruled out.
HALF, SIXTH = 1 / 2, 1 / 6
# Topic, quantity, statement, the paper's value (which is also the exact one), resolution.
CLAIMS = (
    (Topic.BELOW, "delta_exponent_stationary_below", "Power of |Δ| in c₀ ∼ 1/(t|Δ|)", "−1", HALF),
    (Topic.BELOW, "delta_exponent_fast_below", "Power of |Δ| in c± ∼ (|Δ|/t)^½", "1/2", HALF),
    (Topic.ABOVE, "c0_final_exponent", "Power of Δ in c₀(∞) ∝ Δ²", "2", HALF),
    (Topic.SCALING, "p0_critical", "The curves collapse about this p₀", "1/4", 0.005),
    (Topic.SCALING, "alpha", "They collapse when multiplied by this power of t", "2/3", 1 / 15),
    (Topic.SCALING, "crossover_exponent", "Power of Δ in the scaling variable ξ = tΔ³", "3", HALF),
    (Topic.SCALING, "tail_stationary_below", "Tail of c₀·t^⅔ as ξ → −∞", "−1/3", SIXTH),
    (Topic.SCALING, "tail_fast_below", "Tail of c±·t^⅔ as ξ → −∞", "1/6", SIXTH),
    (Topic.SCALING, "tail_stationary_above", "Tail of c₀·t^⅔ as ξ → +∞", "2/3", SIXTH),
)


def findings(evidence: Evidence) -> Iterator[Finding]:
    """Judge each exponent from the collapses of three velocities, and report ν for four."""
    for topic, quantity, statement, text, resolution in CLAIMS:
        paper = Quoted.written(text)
        claim = Claim(topic, statement, paper, exact=paper.low, resolution=resolution)
        yield from claim.against(filter(_three_velocities, evidence.rows("collapse", quantity)))
    yield from Claim.ours(Topic.FOUR_VELOCITIES, "Crossover exponent ν, from a collapse").against(
        row
        for row in evidence.rows("collapse", "crossover_exponent", vary="p1")
        if not row.get("p0")
    )


def _three_velocities(row: Row) -> bool:
    return row.get("vary") == "p0" and not row.get("p1") and row.get("p_plus") is None
