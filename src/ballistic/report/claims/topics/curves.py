"""How concentrations decay for two, three and four velocities, and for other laws of gaps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ballistic import theory
from ballistic.report.claims import Claim, Evidence, Finding, Quoted, Row, Topic, most_precise
from ballistic.report.claims.cases import Case, curve_cases
from ballistic.report.numbers import with_error

# Half the way from 1/2 to 2/3, and from 2/3 to 1: enough to tell the regimes apart.
RESOLUTION = {"1/2": 1 / 12, "2/3": 1 / 12, "1": 1 / 6}
FASTER, SATURATES = "faster than a power", "saturates"
# Four velocities are placed by the heuristic, so keep further from it than it can be wrong.
HEURISTIC_MARGIN = 0.05


def findings(evidence: Evidence) -> Iterator[Finding]:
    """Judge the decay laws with Poisson gaps, then again for each other law."""
    cases = list(curve_cases(evidence))
    poisson = [case for case in cases if case.study.spacing.law == "poisson"]
    three = [case for case in poisson if case.is_symmetric(3)]
    yield from _two_velocities([case for case in poisson if len(case.velocities) == 2])
    yield from _critical([case for case in three if _delta(case) == 0])
    yield from _below([case for case in three if _delta(case) < 0])
    yield from _above([case for case in three if _delta(case) > 0])
    yield from _four_velocities([case for case in poisson if case.is_symmetric(4)])
    for law in sorted({case.study.spacing.law for case in cases} - {"poisson"}):
        yield from _spacing(law, [case for case in cases if case.study.spacing.law == law])


def _delta(case: Case) -> float:
    return case.fractions[1] - theory.P0_CRITICAL


def _balanced(case: Case) -> bool:
    return case.fractions == (0.5, 0.5)


def _exponent(topic: Topic, statement: str, text: str, *, solved: bool = True) -> Claim:
    paper = Quoted.written(text)
    return Claim(topic, statement, paper, paper.low if solved else None, RESOLUTION[text])


def _outcome(claim: Claim, rows: Sequence[Row], expected: str) -> Iterator[Finding]:
    """Judge a claim that a species follows no power law. One that was fitted refutes it."""
    fitted = most_precise(row for row in rows if row.trusted)
    seen = next((row for row in rows if row.status.startswith(expected)), None)
    if fitted:
        ours = f"a power law, exponent {with_error(fitted.value, fitted.error)}"
        yield claim.observed(fitted, ours, holds=False)
    elif seen:
        yield claim.observed(seen, expected, holds=True)
    elif rows:
        yield replace(claim.observed(rows[0], "—", holds=None), reason=rows[0].status)


def _two_velocities(cases: list[Case]) -> Iterator[Finding]:
    topic = Topic.TWO_VELOCITIES
    claim = _exponent(topic, "Balanced: the exponent of c ∼ 1/√t", "1/2")
    yield from claim.against(case.alpha(0) for case in cases if _balanced(case))
    minority, majority = [], []
    for case in cases:
        if not _balanced(case):
            (left, right), span = case.fractions, case.mixture.distribution.span
            rate = span * (left - right) ** 2 / 2
            minority.append(case.alpha(int(right < left), crossover_rate=rate))
            majority.append(case.alpha(int(right > left), crossover_rate=rate))
    claim = Claim(
        topic,
        "Unbalanced: the minority decays exponentially",
        "exponential",
        note="The test is for a local exponent that rises without levelling off.",
    )
    yield from _outcome(claim, minority, FASTER)
    claim = Claim(topic, "Unbalanced: the majority reaches a finite limit", SATURATES)
    yield from _outcome(claim, majority, SATURATES)


def _critical(cases: list[Case]) -> Iterator[Finding]:
    topic = Topic.CRITICAL_POINT
    for group, name in enumerate(("stationaries", "movers")):
        claim = _exponent(topic, f"Decay exponent α of the {name}", "2/3")
        yield from claim.against(case.alpha(group) for case in cases)
    yield from Claim(
        topic, "α as extrapolated from the paper’s own runs", Quoted.written("0.665"), 2 / 3
    ).against(case.alpha(group) for case in cases for group in (0, 1))
    laws = theory.asymptotes(theory.P0_CRITICAL)
    paper, exact = Quoted.written("1.17"), laws["mover"].amplitude / laws["stationary"].amplitude
    yield from Claim(
        topic,
        "Ratio c±/c₀ of the movers of one direction to the stationaries",
        paper,
        exact,
        # An error bar that cannot tell the two apart confirms neither.
        resolution=paper.low - exact,
        note="Ours is the limit t → ∞, which the ratio approaches slowly from above.",
    ).against(case.rows[f"ratio_{case.groups[1]}_to_stationary"] for case in cases)


def _three_velocity_alphas(cases: list[Case], group: int) -> list[Row]:
    return [
        case.alpha(group, crossover_rate=case.velocities[-1] * abs(_delta(case)) ** 3)
        for case in cases
    ]


def _below(cases: list[Case]) -> Iterator[Finding]:
    for group, (name, text) in enumerate((("stationaries", "1"), ("movers", "1/2"))):
        claim = _exponent(Topic.BELOW, f"Decay exponent of the {name}", text)
        yield from claim.against(_three_velocity_alphas(cases, group))


def _above(cases: list[Case]) -> Iterator[Finding]:
    claim = Claim(Topic.ABOVE, "The movers decay faster than a power", FASTER)
    yield from _outcome(claim, _three_velocity_alphas(cases, 1), FASTER)
    if row := most_precise(case.rows["c0_final"] for case in cases):
        p0 = next(case.fractions[1] for case in cases if case.rows["c0_final"] is row)
        exact = theory.final_stationary(p0)
        yield from Claim(
            Topic.ABOVE,
            "A finite concentration c₀(∞) of stationaries survives",
            Quoted.at_least(0, "above 0"),
            exact=exact,
            resolution=exact / 10,
        ).against([row])


def _four_velocities(cases: list[Case]) -> Iterator[Finding]:
    rows: dict[tuple[str, int], list[Row]] = {}
    for case in cases:
        slow, fast = case.velocities[2:]
        delta = 2 * case.fractions[2] - float(theory.heuristic_p1_critical(slow / fast))
        if abs(delta) > HEURISTIC_MARGIN:
            rate = min(slow, fast - slow) * abs(delta) ** 3
            for group in (0, 1):
                alpha = case.alpha(group, crossover_rate=rate)
                rows.setdefault(("Above" if delta > 0 else "Below", group), []).append(alpha)
    for side, group, text in (
        ("Below", 0, "1"),
        ("Below", 1, "1/2"),
        ("Above", 0, "1/2"),
        ("Above", 1, "1"),
    ):
        statement = f"{side} p₁*: decay exponent of the {('slow', 'fast')[group]} species"
        claim = _exponent(Topic.FOUR_VELOCITIES, statement, text, solved=False)
        yield from _power_law(claim, rows.get((side, group), []))


def _power_law(claim: Claim, rows: list[Row]) -> Iterator[Finding]:
    """Judge an exponent, which a decay found to be faster than any power refutes."""
    steep = [row for row in rows if row.status.startswith(FASTER)]
    if steep and not any(row.trusted for row in rows):
        yield claim.observed(steep[0], FASTER, holds=False)
    else:
        yield from claim.against(rows)


def _spacing(law: str, cases: list[Case]) -> Iterator[Finding]:
    claim = _exponent(Topic.SPACING, f"With {law} gaps, two velocities decay as before", "1/2")
    yield from claim.against(case.alpha(0) for case in cases if _balanced(case))
    claim = _exponent(Topic.SPACING, f"With {law} gaps, α at p₀ = 1/4 is as before", "2/3")
    critical = [case for case in cases if case.is_symmetric(3) and _delta(case) == 0]
    yield from claim.against(case.alpha(group) for case in critical for group in (0, 1))
