"""The interface picture of two velocities: who annihilates whom."""

from collections.abc import Iterator

from ballistic.report.claims.claim import Claim, Finding, Topic
from ballistic.report.claims.evidence import Evidence
from ballistic.report.claims.rule import Quoted


def findings(evidence: Evidence) -> Iterator[Finding]:
    yield from Claim(
        Topic.TWO_VELOCITIES,
        "The partner is the (2n + 1)-th neighbour with probability f_n; simulated over formula",
        Quoted.formula(1, "f_n = 2^(−2n−1)·(2n)!/(n!(n + 1)!)"),
        exact=1.0,
        resolution=0.05,
    ).against(evidence.rows("spacetime", "partner_ratio"))
    yield from Claim(
        Topic.TWO_VELOCITIES,
        "f_n falls as a power of n; the exponent",
        Quoted.written("3/2"),
        exact=1.5,
    ).against(evidence.rows("spacetime", "partner_tail_exponent"))
