import math
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballistic.report.claims import Claim, Evidence, Quoted, Topic, Verdict, judge
from ballistic.studies import Estimate, StudyResult

AGREES, DISAGREES, UNDECIDED = Verdict


@pytest.mark.parametrize(
    ("value", "error", "quoted", "resolution", "verdict"),
    [
        (0.668, 0.003, Quoted.written("2/3"), 0.05, AGREES),
        (0.680, 0.003, Quoted.written("2/3"), 0.05, DISAGREES),
        (2 / 3, 0.3, Quoted.written("2/3"), 0.05, UNDECIDED),
        (1.64, 1e-4, Quoted.written("1.6"), 0.1, AGREES),
        (1.64, 1e-4, Quoted.written("1.60"), 0.1, DISAGREES),
        (0.745, 1e-3, Quoted.written("0.72", error=0.01), 0.05, AGREES),
        (0.760, 1e-3, Quoted.written("0.72", error=0.01), 0.05, DISAGREES),
        (344, 0.1, Quoted.written("340", rounding=5), 34, AGREES),
        (-0.33, 0.01, Quoted.written("−1/3"), 0.05, AGREES),
        (0.1 + 0.2, 0, Quoted.formula(0.3), 0, AGREES),
        (5, 1, Quoted.at_least(1), 0, AGREES),
        (2, 1, Quoted.at_least(1), 0, UNDECIDED),
        (0, 1e-5, Quoted.at_least(0), 0.1, UNDECIDED),
        (5, 1, Quoted.at_most(1), 0, DISAGREES),
        (math.nan, 1, Quoted.written("1"), 1, UNDECIDED),
        (1, math.inf, Quoted.written("1"), 1, UNDECIDED),
    ],
)
def test_verdicts(value, error, quoted, resolution, verdict):
    assert judge(value, error, quoted, resolution) is verdict


@given(st.floats(-10, 10), st.floats(0.04, 1e9))
def test_an_error_bar_wider_than_the_resolution_never_agrees(value, error):
    assert judge(value, error, Quoted.written("1"), 0.1) is not AGREES


def output(name, *estimates, **settings):
    study = SimpleNamespace(name=name, kind="curves", **settings)
    return SimpleNamespace(study=study, result=StudyResult(estimates, {}))


CLAIM = Claim(Topic.CRITICAL_POINT, "ratio", Quoted.written("1.17"), exact=1.1468)


def test_rows_are_found_by_parameter_or_setting():
    evidence = Evidence(
        [
            output("a", Estimate("q", 1, 1, parameters={"p0": 0.25}), p0=(0.1, 0.25)),
            output("b", Estimate("q", 2, 1), Estimate("other", 3, 1), p0=0.25, epsilon=0.9091),
        ]
    )
    assert [row.value for row in evidence.rows("curves", "q", p0=0.25)] == [1, 2]
    assert [row.value for row in evidence.rows("curves", "q", epsilon=None)] == [1]
    assert [row.value for row in evidence.rows("curves", "q", epsilon=1 / 1.1)] == [2]
    assert not list(CLAIM.against(evidence.rows("curves", "q", p0=0.1)))
    assert not evidence.rows("fractal", "q")


def test_the_most_precise_row_is_judged_even_if_another_would_agree():
    rows = Estimate("q", 1.17, 0.01), Estimate("q", 1.147, 0.001), Estimate("q", 1.17, 0, "bad")
    (finding,) = CLAIM.against(Evidence([output("a", *rows)]).rows("curves", "q"))
    assert (finding.verdict, finding.exact_verdict) == (DISAGREES, AGREES)
    assert finding.ours == "1.1470 ± 0.0010"


def test_an_untrusted_row_is_undecided_and_says_why():
    evidence = Evidence([output("a", Estimate("q", 1.17, 1e-3, "raise t_max"))])
    (finding,) = CLAIM.against(evidence.rows("curves", "q"))
    assert (finding.verdict, finding.reason) == (UNDECIDED, "raise t_max")
