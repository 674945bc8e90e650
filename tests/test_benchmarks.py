"""The tools that produce published figures must themselves be right."""

import sys
from pathlib import Path

import pytest

from ballistic.model import Mixture

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.baselines import agrees_with_annihilate, compiler


@pytest.mark.skipif(compiler() is None, reason="there is no C++ compiler")
def test_the_baselines_simulate_the_same_model():
    three = Mixture.symmetric(p0=0.25).distribution
    four = Mixture.symmetric(p1=0.385, epsilon=0.5).distribution
    assert all(agrees_with_annihilate(method, three) for method in ("heap", "sticks", "stack"))
    assert all(agrees_with_annihilate(method, four) for method in ("heap", "sticks"))
    assert not agrees_with_annihilate("stack", four)
