import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[1]))

from ballistic.analysis.critical.point import Located
from ballistic.studies.search import start, stream
from calibration import marks, summary, sweeps, table


def exact_rows(rng, count=100, runs=40):
    return [marks.Row("a", 1, runs, rng.normal(size=runs), np.ones(runs)) for _ in range(count)]


@pytest.mark.parametrize(("factor", "verdict"), [(1 / 2, "too small"), (5, "inflated")])
def test_the_marks_fail_errors_that_are_halved_or_five_times_as_large(factor, verdict):
    rows = exact_rows(np.random.default_rng(1))
    assert summary.sections({"critical_point": rows}, whole=True)[1]
    wrong = [row.scaled(factor) for row in rows]
    assert sum(verdict in found for found in marks.verdicts(wrong)) > len(rows) / 2
    assert not summary.sections({"critical_point": wrong}, whole=True)[1]


def test_exact_errors_seldom_fail_any_of_many_rows():
    rng = np.random.default_rng(1)
    alarms = sum(marks.failures(marks.verdicts(exact_rows(rng, 20))) > 0 for _ in range(100))
    # At a chance of 1%, five or more come up three times in a thousand.
    assert alarms < 5


def test_a_shortfall_too_slight_for_a_row_fails_the_pool():
    rows = [row.scaled(0.85) for row in exact_rows(np.random.default_rng(1))]
    assert "too small" in marks.pooled_verdict(marks.Row.joined("all", rows))


def test_amplitudes_may_have_larger_errors():
    misses = np.random.default_rng(1).normal(size=4000)
    rows = [marks.Row(name, 1, 4000, misses, np.full(4000, 3.5)) for name in ("α", "amplitude")]
    assert marks.verdicts(rows) == ["FAILS: the error is inflated", "passes"]


def test_neither_withholding_nor_a_few_wild_values_pass():
    runs = [[table.Outcome("a", 1, 1, 1, seed < 10)] for seed in range(40)]
    assert "too few" in marks.verdicts(table.summarise("critical_point", runs))[0]
    misses = np.random.default_rng(1).normal(size=1000)
    pool = marks.Row("exponents", None, 2000, misses, np.ones(1000))
    assert marks.pooled_verdict(pool, least_right=0.4) == "passes"
    assert "too few" in marks.pooled_verdict(pool, least_right=0.5)
    misses[:2] = 6
    assert "beyond 5σ" in marks.pooled_verdict(pool, least_right=0.4)


def test_a_section_of_the_page_is_rewritten_in_place():
    page = "# Title\n\n## A\n\nold\n\n## B\n\nkept\n"
    assert table.replace_section(page, "A", "new") == page.replace("old", "new")


def test_a_sweep_is_compared_with_what_is_known():
    settings = {"p0": [0.05, 0.4], "particles": 4e6, "t_max": 1024}
    found = [one for one in sweeps.sweep(settings, "three", 1) if one[1].status == "ok"]
    pools = {label.split(",")[0] for label, *_ in found}
    assert pools == {"exponents", "amplitudes", "final densities", "winners", "findings"}
    assert all(abs(row.value - truth) <= 4 * row.error for _, row, truth in found)


@pytest.mark.parametrize(
    "case",
    ["drawn_exponents", "drawn_search", "drawn_tricritical", "thresholds", "slow_collapses"],
)
def test_a_made_up_model_is_recovered(case):
    outcomes = [outcome for seed in range(3) for outcome in table.run_case(case, seed)]
    assert sum(outcome.ok for outcome in outcomes) > len(outcomes) / 2
    assert all(abs(outcome.miss) < 4 * outcome.error for outcome in outcomes if outcome.ok)


@pytest.mark.parametrize(
    ("case", "plain"),
    [("exponent_constants", "drawn_exponents"), ("collapse_constants", "collapse_families")],
)
def test_other_constants_move_a_result_but_not_beyond_its_error(case, plain):
    shaken, usual = (table.run_case(name, 1)[0] for name in (case, plain))
    assert shaken.truth == usual.truth
    assert 0 < abs(shaken.miss - usual.miss) < usual.error


def test_a_search_fits_every_run_and_does_not_stop_on_a_lucky_error(monkeypatch):
    real, earlier = stream.locate, []

    def counting(places, runs, last_round, **options):
        found = real(places, runs, last_round, **options)
        if found.alpha.status == "ok":
            earlier.append(len(runs) - last_round)
        return found

    def lucky_after_the_first(located, weights):
        return replace(
            position(located, weights), statistical=1e-9 if earlier[1:] else 1.0, systematic=0
        )

    position = Located.position
    monkeypatch.setattr(stream, "locate", counting)
    monkeypatch.setattr(Located, "position", lucky_after_the_first)
    table.run_case("drawn_search", 1)
    assert len(earlier) == 3
    assert start.SCAN_VALUES < earlier[0] < earlier[2]


def test_the_sweeps_cascades_have_their_smaller_pool():
    study = sweeps.SmallPoolStudy(name="a", p0=0.3, method="cascade", t_max=1e6)
    assert dict(study.requests(1)[1].point.options)["pool"] == sweeps.POOL
