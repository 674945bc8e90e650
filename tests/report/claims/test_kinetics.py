"""Invented estimates must reach the right claims, and only those."""

import math
from types import SimpleNamespace

import pytest

from ballistic.analysis.decay.exponents import FASTER, SATURATES, TOO_SHORT
from ballistic.report.claims import Topic, Verdict, check_claims
from ballistic.studies import Estimate, StudyResult, study_class

AGREES, DISAGREES, UNDECIDED = Verdict


def finished(kind, settings, parameters, found):
    """`found` gives each quantity a value, whose error is 0.001, or a status."""
    study = study_class(kind)(name="any-name", **settings)
    estimates = [
        Estimate(quantity, math.nan, math.nan, value, parameters(study))
        if isinstance(value, str)
        else Estimate(quantity, value, 0.001, parameters=parameters(study))
        for quantity, value in found.items()
    ]
    return SimpleNamespace(study=study, result=StudyResult(estimates, {}))


def curves(settings, **found):
    return finished("curves", settings, lambda study: study.grid()[0].parameters, found)


def search(settings, **found):
    return finished("critical-point", settings, lambda study: study.rows()[0], found)


def verdicts(*outputs):
    return [(finding.claim.topic, finding.verdict) for finding in check_claims(outputs)]


@pytest.mark.parametrize(
    "output",
    [
        curves({}, alpha_fast=0.5),
        curves({"p0": 0, "p1": 1, "epsilon": 0.3}, alpha_slow=0.5),
        curves({"p_plus": 0.5, "v_plus": 3}, alpha_fast_left=0.5, alpha_fast_right=0.5),
        curves({"velocities": [-2, 2], "fractions": [0.5, 0.5]}, alpha_speed_2=0.5),
    ],
)
def test_two_balanced_velocities_are_recognised_in_any_spelling(output):
    assert verdicts(output) == [(Topic.TWO_VELOCITIES, AGREES)]


@pytest.mark.parametrize(
    ("p_plus", "left", "right", "verdict"),
    [
        (0.6, FASTER, SATURATES, AGREES),
        (0.4, SATURATES, FASTER, AGREES),
        (0.6, 0.5, 0.5, DISAGREES),
        (0.5001, 0.5, 0.5, UNDECIDED),
        (0.6, TOO_SHORT, TOO_SHORT, UNDECIDED),
    ],
)
def test_unbalanced_velocities(p_plus, left, right, verdict):
    output = curves({"p_plus": p_plus}, alpha_fast_left=left, alpha_fast_right=right)
    assert verdicts(output) == [(Topic.TWO_VELOCITIES, verdict)] * 2


def test_the_exact_ratio_refutes_the_papers_and_the_row_says_so():
    output = curves(
        {"p0": 0.25}, alpha_stationary=0.667, alpha_fast=0.6, ratio_fast_to_stationary=1.147
    )
    stationary, mover, _, ratio = check_claims([output])
    assert (stationary.verdict, stationary.exact_differs) == (AGREES, False)
    assert mover.verdict is DISAGREES
    assert (ratio.verdict, ratio.exact_verdict, ratio.exact_differs) == (DISAGREES, AGREES, True)


def test_a_run_inside_the_crossover_cannot_refute_the_final_law():
    near = curves({"p0": 0.249}, alpha_stationary=0.67, alpha_fast=0.66)
    far = curves({"p0": 0.1}, alpha_stationary=1.0, alpha_fast=0.5)
    assert verdicts(near) == [(Topic.BELOW, UNDECIDED)] * 2
    assert verdicts(near, far) == [(Topic.BELOW, AGREES)] * 2


def test_above_the_critical_point():
    output = curves({"p0": 0.36}, alpha_stationary=SATURATES, alpha_fast=FASTER, c0_final=0.04)
    assert verdicts(output) == [(Topic.ABOVE, AGREES)] * 2
    assert check_claims([output])[1].exact_verdict is AGREES


def test_four_velocities_on_either_side():
    below = curves({"p1": 0.1, "epsilon": 0.5}, alpha_slow=1.0, alpha_fast=0.5)
    near = curves({"p1": 0.39, "epsilon": 0.5}, alpha_slow=0.7, alpha_fast=0.7)
    above = curves({"p1": 0.7, "epsilon": 0.5}, alpha_slow=0.5, alpha_fast=FASTER)
    assert verdicts(near) == []
    assert [v for _, v in verdicts(below, above)] == [AGREES, AGREES, AGREES, DISAGREES]


def test_other_gaps_bear_only_on_the_claim_about_gaps():
    assert verdicts(
        curves({"p0": 0.25, "spacing": "uniform"}, alpha_stationary=0.667, alpha_fast=0.667),
        search({"vary": "p0", "spacing": "uniform"}, p0_critical=0.27, alpha_critical=0.667),
    ) == [(Topic.SPACING, DISAGREES), (Topic.SPACING, AGREES)]


def test_a_critical_fraction_is_judged_as_the_papers_ratio():
    output = search({"vary": "p1", "epsilon": "1/1.1"}, p1_critical=5 / 11)
    simulated, heuristic = check_claims([output])
    assert (simulated.ours, simulated.verdict) == ("1.2000 ± 0.0048", AGREES)
    assert (heuristic.claim.paper.low, heuristic.verdict) == (pytest.approx(33 / 31), DISAGREES)
    failed = search({"vary": "p1", "epsilon": 0.3}, p1_critical="no transition")
    assert verdicts(failed) == [(Topic.FOUR_VELOCITIES, UNDECIDED)]


def test_only_a_fit_in_the_papers_window_is_set_beside_the_papers():
    settings = {"vary": "p1", "epsilon": 0.5}
    assert verdicts(search(settings, alpha_window=0.73)) == [(Topic.FOUR_VELOCITIES, AGREES)]
    assert verdicts(search({**settings, "fit_window": [10, 100]}, alpha_window=0.73)) == []


def test_five_and_six_velocities():
    five = search({"vary": "p0", "p1": 0.3, "epsilon": 0.5}, p0_critical=0.1, alpha_critical=0.667)
    line = {
        "vary": "mix",
        "velocities": [-3, -2, -1, 1, 2, 3],
        "fractions": [0.4, 0.1, 0, 0, 0.1, 0.4],
        "fractions_end": [0, 0, 0.5, 0.5, 0, 0],
    }
    six = search(line, alpha_critical=0.78)
    four = search({"vary": "p1", "epsilon": 0.5}, alpha_critical=0.78)
    assert verdicts(five) == [(Topic.MORE_VELOCITIES, AGREES)]
    assert verdicts(six) == [(Topic.MORE_VELOCITIES, DISAGREES)]
    assert verdicts(six, four)[-1] == (Topic.MORE_VELOCITIES, AGREES)
