"""The tools that produce published figures must themselves be right."""

import sys
from pathlib import Path

import numpy as np
import pytest

from ballistic.model import Mixture
from ballistic.studies import Estimate

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.baselines import agrees_with_annihilate, compiler
from calibration import table


@pytest.mark.skipif(compiler() is None, reason="there is no C++ compiler")
def test_the_baselines_simulate_the_same_model():
    three = Mixture.symmetric(p0=0.25).distribution
    four = Mixture.symmetric(p1=0.385, epsilon=0.5).distribution
    assert all(agrees_with_annihilate(method, three) for method in ("heap", "sticks", "stack"))
    assert all(agrees_with_annihilate(method, four) for method in ("heap", "sticks"))
    assert not agrees_with_annihilate("stack", four)


@pytest.mark.parametrize(("error", "verdict"), [(1, "passes"), (0.4, "too small"), (5, "inflated")])
def test_calibration_fails_errors_that_are_too_small_or_too_large(error, verdict):
    misses = np.random.default_rng(1).normal(size=400)
    runs = [[Estimate("p0_critical", 0.25 + miss, error)] for miss in misses]
    rows = table.summarise("critical_point", runs)
    assert verdict in rows[0].verdict
    assert not rows[1].passes
    once = table.replace_rows("# Title\n", "critical_point", rows)
    assert table.replace_rows(once, "critical_point", rows) == once
