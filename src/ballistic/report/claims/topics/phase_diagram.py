"""Where the three phases meet."""

import math
from collections.abc import Iterator

from ballistic.report.claims import Claim, Evidence, Finding, Quoted, Row, Standing, Topic
from ballistic.report.claims.precision import FRACTION
from ballistic.theory import heuristic_tricritical

KIND = "phase-diagram"
RESOLUTION = 0.005


def findings(evidence: Evidence) -> Iterator[Finding]:
    """Judge the symmetric point, the paper's one asymmetric point, and its conjecture on p0."""

    def rows(quantity: str, **parameters: float) -> list[Row]:
        """The points of a traced plane lie on lines, of which the paper claims nothing."""
        found = evidence.rows(KIND, quantity, **parameters)
        return [row for row in found if "phases" not in row.parameters]

    yield from Claim(
        Topic.CRITICAL_POINT,
        "Over the whole composition triangle, the three phases meet at this p₊",
        Quoted.written("3/8"),
        exact=3 / 8,
        resolution=RESOLUTION,
    ).against(rows("p_plus_critical", v_plus=1))

    p0, p_plus = (rows(f"{name}_critical", v_plus=2) for name in ("p0", "p_plus"))
    for name, text, found in (("p₀", "≈ 1/4", p0), ("p₊", "≈ 0.402", p_plus)):
        yield from Claim(
            Topic.ASYMMETRIC,
            f"At v₊ = 2 the tricritical {name}, as simulated",
            Quoted.written(text, rounding=FRACTION),
            resolution=RESOLUTION,
            note=f"The paper resolves a critical fraction to about {FRACTION}.",
        ).against(found)
    yield from Claim(
        Topic.ASYMMETRIC,
        "At v₊ = 2 the tricritical p₊, from counting collisions",
        Quoted.formula(heuristic_tricritical(2)[1], "5/12"),
        resolution=RESOLUTION,
        standing=Standing.HEURISTIC,
    ).against(p_plus)

    # The strongest test of the conjecture is the most asymmetric model that was measured.
    asymmetric = [row for row in rows("p0_critical") if not row.matches(v_plus=1)]
    asymmetric.sort(key=lambda row: (row.trusted, abs(math.log(row.get("v_plus")))))
    yield from Claim(
        Topic.ASYMMETRIC,
        "The tricritical p₀ stays at exactly 1/4 when v₊ is not 1",
        Quoted.written("1/4"),
        resolution=RESOLUTION,
        note="The paper calls this equality apparent.",
    ).against(asymmetric[-1:])
