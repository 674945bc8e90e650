"""How concentrations decay for two, three and four velocities, and for other laws of gaps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ballistic import theory
from ballistic.analysis.fitting.status import Cause
from ballistic.report.claims import (
    Claim,
    Evidence,
    Finding,
    Quoted,
    Row,
    Topic,
    Verdict,
    judge,
    most_precise,
    precision,
)
from ballistic.report.claims.cases import Case, curve_cases
from ballistic.report.claims.rule import SIGMAS
from ballistic.report.claims.shared import limiting_ratio, same_with_gaps
from ballistic.report.numbers import with_error

# Half the way from 1/2 to 2/3, and from 2/3 to 1: enough to tell the regimes apart.
RESOLUTION = {"1/2": 1 / 12, "2/3": 1 / 12, "1": 1 / 6}
FASTER, SATURATES = Cause.FASTER, Cause.SATURATES
# Four velocities are placed by the heuristic, so keep further from it than it can be wrong.
HEURISTIC_MARGIN = 0.05
CONVERSE = "“the converse behavior”"


def findings(evidence: Evidence) -> Iterator[Finding]:
    """Judge the decay laws with Poisson gaps, then again for each other law."""
    cases = list(curve_cases(evidence))
    poisson = [case for case in cases if case.gaps == "poisson"]
    three = [case for case in poisson if case.is_symmetric(3)]
    yield from _two_velocities([case for case in poisson if len(case.velocities) == 2])
    yield from _critical([case for case in three if _delta(case) == 0])
    yield from _below([case for case in three if _delta(case) < 0])
    yield from _above([case for case in three if _delta(case) > 0])
    yield from _four_velocities([case for case in poisson if case.is_symmetric(4)])
    for law in sorted({case.gaps for case in cases} - {"poisson"}):
        yield from _spacing(law, [case for case in cases if case.gaps == law])


def _delta(case: Case) -> float:
    return case.fractions[1] - theory.P0_CRITICAL


def _balanced(case: Case) -> bool:
    return case.fractions == (0.5, 0.5)


def _exponent(topic: Topic, statement: str, text: str) -> Claim:
    paper = Quoted.written(text)
    return Claim(topic, statement, paper, paper.middle, RESOLUTION[text])


def _outcome(claim: Claim, rows: Sequence[Row], expected: Cause) -> Iterator[Finding]:
    """Judge a claim that a species follows no power law. One that was fitted refutes it."""
    fitted = most_precise(row for row in rows if row.trusted)
    seen = next((row for row in rows if row.cause is expected), None)
    if fitted:
        ours = f"a power law, exponent {with_error(fitted.value, fitted.error)}"
        yield claim.observed(fitted, ours, holds=False)
    elif seen:
        yield claim.observed(seen, expected.value[0], holds=True)
    elif rows:
        yield claim.undecided(rows[0], rows[0].status)


def _two_velocities(cases: list[Case]) -> Iterator[Finding]:
    topic = Topic.TWO_VELOCITIES
    claim = _exponent(topic, "Balanced: the exponent of c ∼ 1/√t", "1/2")
    yield from claim.against(case.alpha(0) for case in cases if _balanced(case))
    minority, majority = [], []
    for case in cases:
        if not _balanced(case):
            (left, right), span = case.fractions, case.mixture.distribution.span
            rate = span * (left - right) ** 2 / 2
            minority += case.final_alpha(int(right < left), rate)
            majority += case.final_alpha(int(right > left), rate)
    claim = Claim(
        topic,
        "Unbalanced: the minority decays exponentially",
        "“decays exponentially”",
        note="We test only that the decay is faster than any power.",
    )
    yield from _outcome(claim, minority, FASTER)
    claim = Claim(
        topic, "Unbalanced: the majority reaches a finite limit", "“finite asymptotic limit”"
    )
    yield from _outcome(claim, majority, SATURATES)


def _critical(cases: list[Case]) -> Iterator[Finding]:
    topic = Topic.CRITICAL_POINT
    for group, name in enumerate(("stationaries", "movers")):
        claim = _exponent(topic, f"Decay exponent α of the {name}", "2/3")
        yield from claim.against(case.alpha(group) for case in cases)
    yield from Claim(
        topic,
        "α as extrapolated from the paper’s own runs",
        Quoted.written("≅ 0.665", rounding=precision.THREE_VELOCITY_ALPHA),
        2 / 3,
        note="The paper itself reads this as 2/3.",
    ).against(case.alpha(group) for case in cases for group in (0, 1))
    yield from Claim(
        topic,
        "Ratio c±/c₀ of the movers of one direction to the stationaries, over 10² < t < 10⁴",
        Quoted.written("≅ 1.17", rounding=precision.AMPLITUDE_RATIO),
        note="The paper names no times for it, so we take the only window that it gives. The "
        "ratio is still falling there, and its limit is among our own findings.",
    ).against(filter(None, (case.ratio_in_papers_window() for case in cases)))
    limits = (case.rows.get(f"ratio_{case.groups[1]}_to_stationary") for case in cases)
    yield from limiting_ratio().against(filter(None, limits))


def _three_velocity_alphas(cases: list[Case], group: int) -> list[Row]:
    return [
        row
        for case in cases
        for row in case.final_alpha(group, case.velocities[-1] * abs(_delta(case)) ** 3)
    ]


def _below(cases: list[Case]) -> Iterator[Finding]:
    for group, (name, text) in enumerate((("stationaries", "1"), ("movers", "1/2"))):
        claim = _exponent(Topic.BELOW, f"Decay exponent of the {name}", text)
        yield from _power_law(claim, _three_velocity_alphas(cases, group))


def _above(cases: list[Case]) -> Iterator[Finding]:
    claim = Claim(Topic.ABOVE, "The movers die out quickly", "“faster than a power law”")
    yield from _outcome(claim, _three_velocity_alphas(cases, 1), FASTER)
    finals = [(case.rows["c0_final"], case) for case in cases if "c0_final" in case.rows]
    if row := most_precise(row for row, _ in finals):
        case = next(case for candidate, case in finals if candidate is row)
        yield _survival(row, case)


def _survival(final: Row, case: Case) -> Finding:
    """No error bar proves a 0, so the claim fails below a tenth of the exact c₀(∞)."""
    exact = theory.final_stationary(case.fractions[1])
    statement = "A concentration c₀(∞) of stationaries survives"
    claim = Claim(Topic.ABOVE, statement, "“finite limiting value”", exact)
    if not final.trusted:
        if decays := [row for row in _three_velocity_alphas([case], 0) if row.trusted]:
            return next(_outcome(claim, decays, SATURATES))
        return claim.undecided(final, final.status)
    positive, negligible = final.value > SIGMAS * final.error, Quoted.at_most(exact / 10)
    if not positive and judge(final.value, final.error, negligible, 0) is not Verdict.AGREES:
        return claim.undecided(final, "the error bar reaches 0")
    found = claim.observed(final, with_error(final.value, final.error), holds=positive)
    on_exact = judge(final.value, final.error, Quoted.formula(exact), exact / 10)
    return replace(found, exact_verdict=on_exact)


def _four_velocities(cases: list[Case]) -> Iterator[Finding]:
    rows: dict[tuple[str, int], list[Row]] = {}
    for case in cases:
        slow, fast = case.velocities[2:]
        delta = 2 * case.fractions[2] - float(theory.heuristic_p1_critical(slow / fast))
        if abs(delta) > HEURISTIC_MARGIN:
            rate = min(slow, fast - slow) * abs(delta) ** 3
            for group in (0, 1):
                alpha = case.final_alpha(group, rate)
                rows.setdefault(("Above" if delta > 0 else "Below", group), []).extend(alpha)
    topic = Topic.FOUR_VELOCITIES
    for group, (name, text) in enumerate((("slow", "1"), ("fast", "1/2"))):
        claim = _exponent(topic, f"Below p₁*: decay exponent of the {name} species", text)
        yield from _power_law(replace(claim, exact=None), rows.get(("Below", group), []))
    claim = Claim(
        topic,
        "Above p₁*: the slow species is left, and decays as two velocities do; its exponent",
        Quoted.formula(1 / 2, CONVERSE),
        resolution=RESOLUTION["1/2"],
    )
    yield from _power_law(claim, rows.get(("Above", 0), []))
    yield from _fast_minority(rows.get(("Above", 1), []))


def _fast_minority(rows: list[Row]) -> Iterator[Finding]:
    """The paper gives this species no law, so any decay that outruns the slow one's will do."""
    topic, least = Topic.FOUR_VELOCITIES, 1 / 2 + RESOLUTION["1/2"]
    statement = "Above p₁*: the fast species dies out first, with an exponent clearly above 1/2"
    claim = Claim(topic, statement, Quoted.at_least(least, CONVERSE))
    law = Claim.ours(topic, "Above p₁*: how the fast species decays")
    if steep := _steep(rows):
        yield from (one.observed(steep, FASTER.value[0], holds=True) for one in (claim, law))
    else:
        yield from (finding for one in (claim, law) for finding in one.against(rows))


def _steep(rows: list[Row]) -> Row | None:
    """Return a row that decays faster than any power, unless another has a fitted exponent."""
    if any(row.trusted for row in rows):
        return None
    return next((row for row in rows if row.cause is FASTER), None)


def _power_law(claim: Claim, rows: list[Row]) -> Iterator[Finding]:
    """Judge an exponent, which a decay found to be faster than any power refutes."""
    if steep := _steep(rows):
        yield claim.observed(steep, FASTER.value[0], holds=False)
    else:
        yield from claim.against(rows)


def _spacing(law: str, cases: list[Case]) -> Iterator[Finding]:
    claim = same_with_gaps(law, "two velocities keep the exponent 1/2", 1 / 2, RESOLUTION["1/2"])
    yield from claim.against(case.alpha(0) for case in cases if _balanced(case))
    claim = same_with_gaps(law, "α at p₀ = 1/4 is still 2/3", 2 / 3, RESOLUTION["2/3"])
    critical = [case for case in cases if case.is_symmetric(3) and _delta(case) == 0]
    yield from claim.against(case.alpha(group) for case in critical for group in (0, 1))
