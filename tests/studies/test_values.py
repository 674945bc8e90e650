import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError

from ballistic.studies.grid import ModelGrid
from ballistic.studies.values import Integer, NumberSweep, read_number

sweep = TypeAdapter(NumberSweep).validate_python


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_number_is_read_exactly_however_it_is_written(number):
    assert read_number(number) == read_number(f"{number:.17E}") == number


@given(st.integers(0, 2**128))
def test_a_large_seed_loses_no_digit(number):
    assert TypeAdapter(Integer).validate_python(f"{number:_}") == number


@given(first=st.integers(-50, 50), step=st.integers(1, 9), count=st.integers(2, 40))
def test_a_range_gives_the_numbers_that_one_would_type(first, step, count):
    typed = [(first + step * k) / 100 for k in range(count)]
    assert sweep({"from": typed[0], "to": typed[-1], "count": count}) == sweep(typed)


@pytest.mark.parametrize("value", [True, None, math.nan, "1/inf", "0x10", [[1]], [1, 1.0]])
def test_what_is_no_sweep_is_refused(value):
    with pytest.raises(ValidationError):
        sweep(value)


def test_only_lists_are_axes_and_impossible_corners_have_no_mixture():
    grid = ModelGrid(p0=[0.3, 0.8], p1=[0.2, 0.7], epsilon="1/2")
    assert list(grid.axes()) == ["p0", "p1"]
    assert [point.mixture is not None for point in grid.grid()] == [True, True, True, False]


def test_two_models_at_once_are_refused():
    with pytest.raises(ValidationError, match="choose one model"):
        ModelGrid(p0=0.2, velocities=[-1, 1], fractions=[0.5, 0.5])
