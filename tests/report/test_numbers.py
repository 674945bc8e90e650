import html
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballistic.report.numbers import assignments, cell, plain, short_labels, with_error
from ballistic.report.typeset import typeset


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


@given(st.lists(st.decimals(0, 2, places=9).map(float), unique=True, max_size=5))
def test_no_parameter_is_rounded_into_another(values):
    assert len({cell(value) for value in values}) == len(values)
    assert len(set(short_labels(values, 3))) == len(values)


def test_a_parameter_next_to_a_round_one_is_shown_in_full():
    assert assignments({"w": 1.000001}) == "w = 1.000001"
    assert short_labels([1.000001, 0.2499999, 2 / 3], 3) == ["1.000001", "0.2499999", "0.667"]


@pytest.mark.parametrize(
    ("text", "marked"),
    [
        ("v_k/v₁", "v<sub>k</sub>/v<sub>1</sub>"),
        ("c±·t^⅔ up to 10⁻³", "c<sub>±</sub>·t<sup>2/3</sup> up to 10<sup>−3</sup>"),
        ("2^(−2n−1) of alpha_fast", "2<sup>−2n−1</sup> of alpha_fast"),
    ],
)
def test_powers_and_indices_are_typeset(text, marked):
    assert re.sub("</?var>", "", typeset(text)) == marked


@given(st.text("<>&\"'/ctα() =1"))
def test_typesetting_keeps_text_as_text(text):
    bare = re.sub("</?(var|b)>", "", typeset(text))
    assert "<" not in bare
    assert html.unescape(bare) == text
