"""Critical points of three, four, five and six velocities, and the exponents there."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import cast

from ballistic import theory
from ballistic.model import Mixture
from ballistic.model.times import PAPER_WINDOW
from ballistic.report.claims import Claim, Evidence, Finding, Quoted, Row, Topic, most_precise
from ballistic.studies.kinds.critical_point import CriticalPointStudy

KIND = "critical-point"
SIMULATED_RATIOS = {1 / 2: "1.6", 1 / 1.1: "1.20"}
FOUR_VELOCITY_ALPHA = Quoted.written("0.72", error=0.01)
# The gap between the exponents of three and of four velocities, which must not be confused.
ALPHA_RESOLUTION = 0.72 - 2 / 3
SPEEDS_NOTE = "The likeness needs all but two speeds to die out; the search's curves show which do."


def findings(evidence: Evidence) -> Iterator[Finding]:
    """Judge each search by the number of velocities on its line."""
    p0 = [row for row in evidence.rows(KIND, "p0_critical") if _count(row) == 3]
    for law in sorted({_law(row) for row in p0}):
        topic, statement = Topic.CRITICAL_POINT, "Stationaries survive above this p₀"
        if law != "poisson":
            topic, statement = Topic.SPACING, f"With {law} gaps, the critical p₀ is as before"
        claim = Claim(topic, statement, Quoted.written("1/4"), exact=1 / 4, resolution=0.01)
        yield from claim.against(row for row in p0 if _law(row) == law)

    p1, alphas, windows = (
        [row for row in evidence.rows(KIND, quantity) if _law(row) == "poisson"]
        for quantity in ("p1_critical", "alpha_critical", "alpha_window")
    )
    yield from Claim(
        Topic.CRITICAL_POINT,
        "α at the point that a blind search finds",
        Quoted.written("2/3"),
        exact=2 / 3,
        resolution=ALPHA_RESOLUTION,
    ).against(row for row in alphas if _count(row) == 3 and _stationaries_rise(row))
    yield from _locations([row for row in p1 if _count(row) == 4])
    four = [row for row in alphas if _count(row) == 4]
    yield from _exponents(four, [row for row in windows if _count(row) == 4])
    yield from _more_velocities(alphas, most_precise(four))


def _study(row: Row) -> CriticalPointStudy:
    return cast(CriticalPointStudy, row.output.study)


def _law(row: Row) -> str:
    return _study(row).spacing.law


def _middle(row: Row) -> Mixture:
    line = _study(row).line(dict(row.parameters))
    return line.mixture(sum(line.limits) / 2)


def _count(row: Row) -> int:
    """Return the number of velocities on a row's line, or 0 if they are not mirror images."""
    mixture = _middle(row)
    count = len(mixture.distribution.velocities)
    return count if len(mixture.groups()) < count else 0


def _stationaries_rise(row: Row) -> bool:
    """Say whether the search set the stationaries alone against all movers."""
    line = _study(row).line(dict(row.parameters))
    return _middle(row).groups().get("stationary") in (line.rising, line.falling)


def _by_epsilon(rows: list[Row]) -> Iterator[Row]:
    """Yield the best row at each of the paper's two ε, or failing those the best of all."""
    best = [most_precise(r for r in rows if r.matches(epsilon=e)) for e in SIMULATED_RATIOS]
    return filter(None, best if any(best) else [most_precise(rows)])


def _locations(rows: list[Row]) -> Iterator[Finding]:
    topic = Topic.FOUR_VELOCITIES
    for row in _by_epsilon(rows):
        ratio = row.derived(1 / row.value - 1, row.error / row.value**2)
        for epsilon, text in SIMULATED_RATIOS.items():
            if row.matches(epsilon=epsilon):
                statement = f"Critical p₂/p₁ at ε = 1/{1 / epsilon:g}, as simulated"
                yield from Claim(topic, statement, Quoted.written(text)).against([ratio])
        heuristic = 1 / float(theory.heuristic_p1_critical(row.get("epsilon"))) - 1
        yield from Claim(
            topic,
            "Critical p₂/p₁, from the heuristic",
            Quoted.formula(heuristic, "3/(1 + 2ε)"),
            note="The paper offers this only as an approximation.",
        ).against([ratio])


def _exponents(alphas: list[Row], windows: list[Row]) -> Iterator[Finding]:
    claim = Claim(
        Topic.FOUR_VELOCITIES,
        "Critical exponent α, from a straight line over 10² < t < 10⁴",
        FOUR_VELOCITY_ALPHA,
        resolution=ALPHA_RESOLUTION,
    )
    for row in _by_epsilon([row for row in windows if row.matches(fit_window=PAPER_WINDOW)]):
        yield from claim.against([row])
    claim = replace(claim, statement="Critical exponent α, extrapolated to t → ∞")
    for row in _by_epsilon(alphas):
        yield from claim.against([row])


def _more_velocities(alphas: list[Row], four: Row | None) -> Iterator[Finding]:
    topic = Topic.MORE_VELOCITIES
    for count in sorted({count for count in map(_count, alphas) if count > 4}):
        rows = [row for row in alphas if _count(row) == count]
        if count % 2:
            statement = f"{count} velocities behave like three: α where stationaries begin to last"
            claim = Claim(topic, statement, Quoted.written("2/3"), resolution=ALPHA_RESOLUTION)
            rows = list(filter(_stationaries_rise, rows))
        elif four and four.trusted:
            # Set against our own four velocities, this tests the likeness and not the 0.72.
            statement = f"{count} velocities behave like four: their critical α less ours for four"
            claim = Claim(topic, statement, Quoted.written("0"), resolution=ALPHA_RESOLUTION)
            rows = [r.derived(r.value - four.value, math.hypot(r.error, four.error)) for r in rows]
        else:
            statement = f"{count} velocities behave like four: their critical α"
            claim = Claim(topic, statement, FOUR_VELOCITY_ALPHA, resolution=ALPHA_RESOLUTION)
        # Every search has its row: lines through the same velocities can end at unlike points.
        for row in rows:
            yield from replace(claim, note=SPEEDS_NOTE).against([row])
