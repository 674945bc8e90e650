"""The paper's claims, each judged from whichever studies bear on it.

Every module of `ballistic.report.claims.topics` is found automatically and gives
``findings(evidence) -> Iterator[Finding]``::

    def findings(evidence: Evidence) -> Iterator[Finding]:
        claim = Claim(
            Topic.CRITICAL_POINT,
            "Movers of one direction outnumber stationaries by a fixed ratio",
            paper=Quoted.written("1.17"),
            exact=1.1468,
            resolution=0.05,
        )
        yield from claim.against(evidence.rows("curves", "ratio_fast_to_stationary", p0=0.25))

`judge` states the rule behind every verdict.
"""

import pkgutil
from collections.abc import Sequence
from importlib import import_module

from ballistic.report.claims import topics
from ballistic.report.claims.claim import Claim, Finding, Topic
from ballistic.report.claims.evidence import Evidence, Output, Row, most_precise
from ballistic.report.claims.rule import Quoted, Verdict, judge

__all__ = [
    "Claim",
    "Evidence",
    "Finding",
    "Quoted",
    "Row",
    "Topic",
    "Verdict",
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
        The rows of the report's table, in the order of `Topic`.
    """
    evidence = Evidence(outputs)
    findings = [
        finding
        for module in pkgutil.iter_modules(topics.__path__)
        for finding in import_module(f"{topics.__name__}.{module.name}").findings(evidence)
    ]
    order = list(Topic)
    return sorted(findings, key=lambda finding: order.index(finding.claim.topic))
