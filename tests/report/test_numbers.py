import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballistic.report.numbers import assignments, plain, with_error


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.66712, 0.00312, "0.6671 ± 0.0031"),
        (417.3, 90, "417 ± 90"),
        (-1e-7, 0.0996, "0.00 ± 0.10"),
        (-3.3131e-30, 2e-32, "(−3.313 ± 0.020)×10⁻³⁰"),
        (0.75, 1e-15, "0.75 ± 10⁻¹⁵"),
        (0.75, 0, "0.75"),
        (2.5, math.nan, "2.5"),
        (math.nan, 1, "—"),
    ],
)
def test_value_and_error_end_at_the_same_place(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e4, 1e4), st.floats(1e-4, 1e3))
def test_printing_loses_only_a_small_part_of_the_error(value, error):
    printed = [float(part) for part in with_error(value, error).replace("−", "-").split(" ± ")]
    assert printed == pytest.approx([value, error], abs=0.051 * error)


@given(st.floats(), st.floats())
def test_any_floats_can_be_printed(value, error):
    assert "nan" not in with_error(value, error) + plain(value)


def test_parameters_get_their_symbols():
    assert assignments({"p0": 0.25, "t": 1e8, "law": "gamma"}) == "p₀ = 0.25, t = 10⁸, law = gamma"
