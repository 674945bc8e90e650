import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[1]))

from ballistic.studies.kinds.critical_point import search
from calibration import table


@pytest.mark.parametrize(("error", "verdict"), [(1, "passes"), (0.7, "too small"), (5, "inflated")])
def test_calibration_fails_errors_that_are_too_small_or_too_large(error, verdict):
    misses = np.random.default_rng(1).normal(size=400)
    runs = [
        [table.Outcome("a", 1, miss, error, True), table.Outcome("refused", 1, miss, 1, miss > 1)]
        for miss in misses
    ]
    rows = table.summarise("critical_point", runs)
    assert verdict in rows[0].verdict
    assert not rows[1].passes
    once = table.replace_rows("# Title\n", "critical_point", rows)
    assert table.replace_rows(once, "critical_point", rows) == once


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
    real, earlier = search.critical_point, []

    def lucky_after_the_first(values, replicas, **options):
        found = real(values, replicas, **options)
        if found["status"] == "ok":
            earlier.append(len(options["earlier"]))
        return found.assign(critical_value_error=1e-9 if earlier[1:] else 1.0)

    monkeypatch.setattr(search, "critical_point", lucky_after_the_first)
    table.run_case("drawn_search", 1)
    assert len(earlier) == 3
    assert search.SCAN_VALUES < earlier[0] < earlier[2]
