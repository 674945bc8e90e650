"""The tools that produce published figures must themselves be right."""

import sys
from pathlib import Path

import pytest

from ballistic.model import Mixture

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks import annihilate, tables
from benchmarks.baselines import (
    agrees_with_annihilate,
    agrees_with_twin,
    compiler,
    table_agrees_with_twin,
)
from benchmarks.continuous import GASES, heap_is_right
from benchmarks.rules import MODELS


@pytest.mark.skipif(compiler() is None, reason="there is no C++ compiler")
def test_the_baselines_simulate_the_same_model():
    three = Mixture.symmetric(p0=0.25).distribution
    four = Mixture.symmetric(p1=0.385, epsilon=0.5).distribution
    assert all(agrees_with_annihilate(method, three) for method in ("heap", "sticks", "stack"))
    assert all(agrees_with_annihilate(method, four) for method in ("heap", "sticks"))
    assert not agrees_with_annihilate("stack", four)


@pytest.mark.skipif(compiler() is None, reason="there is no C++ compiler")
@pytest.mark.parametrize("name", MODELS)
def test_the_heap_for_variants_follows_their_rules(name):
    assert agrees_with_twin(MODELS[name])


@pytest.mark.skipif(compiler() is None, reason="there is no C++ compiler")
@pytest.mark.parametrize("name", tables.MODELS)
def test_the_heap_for_tables_follows_them(name):
    assert table_agrees_with_twin(tables.MODELS[name])


@pytest.mark.skipif(compiler() is None, reason="there is no C++ compiler")
@pytest.mark.parametrize("name", GASES)
def test_the_heap_for_continuous_velocities_is_right(name):
    assert heap_is_right(GASES[name][1](20_000))


def test_annihilate_gives_what_its_baseline_does():
    for x, v in annihilate.arrangements(10_000).values():
        assert annihilate.annihilate(x, v).equals(annihilate.by_sorting(x, v))
