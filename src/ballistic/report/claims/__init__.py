"""The paper's claims, each judged from whichever studies bear on it.

Every module of `ballistic.report.claims.topics` is found automatically and gives
``findings(evidence) -> Iterator[Finding]``::

    def findings(evidence: Evidence) -> Iterator[Finding]:
        claim = Claim(
            Topic.CRITICAL_POINT,
            "Decay exponent α of the movers",
            paper=Quoted.written("2/3"),
            exact=2 / 3,
            resolution=0.05,
        )
        yield from claim.against(evidence.rows("curves", "alpha_fast", p0=0.25))

`judge` states the rule behind every verdict, and `Standing` the classes of statement.
"""

import pkgutil
from collections.abc import Sequence
from importlib import import_module

from ballistic.report.claims import topics
from ballistic.report.claims.claim import Claim, Finding, Standing, Topic
from ballistic.report.claims.evidence import Evidence, Output, Row, by_method, most_precise
from ballistic.report.claims.rule import Quoted, Verdict, judge

__all__ = [
    "Claim",
    "Evidence",
    "Finding",
    "Quoted",
    "Row",
    "Standing",
    "Topic",
    "Verdict",
    "all_findings",
    "by_method",
    "check_claims",
    "judge",
    "most_precise",
]


def check_claims(outputs: Sequence[Output]) -> list[Finding]:
    """Judge every claim on which these studies bear.

    Parameters
    ----------
    outputs
        Finished studies, as `ballistic.studies.outputs.read_output` gives them.

    Returns
    -------
    list of Finding
        The paper's claims, heuristics and misprints, in the order of `Topic`.
    """
    return [one for one in all_findings(outputs) if one.claim.standing is not Standing.OURS]


def all_findings(outputs: Sequence[Output]) -> list[Finding]:
    """Return what `check_claims` does, together with the results on which the paper is silent."""
    evidence = Evidence(outputs)
    findings = [
        finding
        for module in pkgutil.iter_modules(topics.__path__)
        for finding in import_module(f"{topics.__name__}.{module.name}").findings(evidence)
    ]
    order = list(Topic)
    return sorted(findings, key=lambda finding: order.index(finding.claim.topic))
