import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad

from ballistic import theory
from ballistic.errors import InputError
from ballistic.model import Mixture
from ballistic.theory import closed_forms as forms


def test_two_velocities_follow_their_elementary_solution_far_below_underflow():
    times = np.array([1e4, 0, 3, 1e9, 3])
    solved = theory.mean_field_line(Mixture.general([-1, 2], [0.4, 0.6]), times)
    expected = -0.6 * times - np.log(3 - 2 * np.exp(-0.6 * times))
    assert_allclose(solved.log_survival[0], expected, rtol=1e-10)


def test_rounding_does_not_break_a_symmetric_mixture():
    solved = theory.mean_field_line(Mixture.symmetric(p1=0.3, epsilon=0.4), [1e40])
    assert_allclose(solved.local_exponent[[0, 1, 3, 4], 0], [2.5, 1, 1, 2.5], rtol=1e-9)


def test_nothing_happens_to_one_velocity_or_at_time_zero():
    assert theory.mean_field_curves(Mixture.general([3], [1]), [5]).tolist() == [[1]]
    assert theory.mean_field_curves(Mixture.symmetric(), 0)[:, 0].tolist() == [0.5, 0, 0, 0, 0.5]


@pytest.mark.parametrize("p_plus", [0, 0.2, 0.3, 0.35, 0.6])
def test_the_three_velocity_solution(p_plus):
    # The last species is a clock: only stationaries annihilate it, so it survives as exp(−x).
    rates = [[0, 1, 2, 0], [1, 0, 1, 0], [2, 1, 0, 0], [0, 1, 0, 0]]
    solved = theory.solve_rate_equations(rates, [0.6 - p_plus, 0.4, p_plus, 0], [0.5, 5, 20])
    left, rest, right, _ = solved.concentration
    expected = forms.mobile_ratio(0.4, p_plus, -solved.log_survival[3])
    assert_allclose((left + right) / rest, expected, rtol=1e-8)


def test_the_mobile_ratio_diverges_in_a_mobile_phase():
    assert forms.mobile_ratio(0.1, 0.8, [5, 1000]).tolist() == [math.inf, math.inf]


@pytest.mark.parametrize("p0", [0.1, 0.5, 0.9])
def test_symmetric_residue_and_amplitude(p0):
    residue, amplitude = forms.stationary_residue(p0), forms.mover_amplitude(p0)
    curves = theory.mean_field_curves(Mixture.symmetric(p0=p0), [40 / residue])
    assert_allclose(curves[[2, 4], 0], [residue, residue * amplitude * math.exp(-40) / 2], 1e-8)
    printed = quad(lambda z: math.exp(-z) / z, 1, (1 - p0) / p0)[0]
    printed -= quad(lambda z: -math.expm1(-z) / z, 0, 1)[0]
    assert amplitude == pytest.approx(math.exp(printed))


@settings(max_examples=10)
@given(st.floats(0.1, 0.6), st.floats(0.05, 0.35), st.floats(0.1, 0.9))
def test_five_velocities_leave_more_than_the_bound(p0, p1, epsilon):
    curves = theory.mean_field_curves(Mixture.symmetric(p0=p0, p1=p1, epsilon=epsilon), [1e9])
    assert forms.stationary_residue(p0) < curves[2, 0] < p0


def test_boundaries_match_the_closed_form_at_equal_speeds():
    p0 = np.array([0, 1e-8, 0.05, 0.1, 0.25, 0.49, 0.5 - 1e-11, 0.5, 0.8, 1])
    low, high = theory.mean_field_boundaries(p0)
    assert_allclose(high - low, [forms.stationary_phase_width(p) for p in p0], atol=1e-12)
    assert forms.stationary_phase_width(0.01) == pytest.approx(1.98 * math.exp(-99), abs=0)


@pytest.mark.parametrize("v_plus", [0.01, 0.5, 2, 30])
@pytest.mark.parametrize("p0", [0.3, 0.45])
def test_the_phase_is_the_species_that_the_integration_leaves(p0, v_plus):
    low, high = theory.mean_field_boundaries(p0, v_plus)
    phases = []
    for p_plus in (low - 1e-7, low + 1e-7, high - 1e-7, high + 1e-7):
        mixture = Mixture.asymmetric(p0=p0, p_plus=p_plus, v_plus=v_plus)
        final = theory.mean_field_line(mixture, [1e13], tolerance=1e-10).concentration
        phases.append(theory.mean_field_phase(p0, p_plus, v_plus))
        assert phases[-1] == mixture.species[final.values.argmax()]
    assert phases == ["fast_left", "stationary", "stationary", "fast_right"]


@pytest.mark.parametrize("v_plus", [1e-6, 1, 1e6])
def test_on_the_edges_of_the_triangle_the_majority_wins(v_plus):
    p0, p_plus = [0, 0, 0, 0.4, 0.5, 0.6, 0.4, 0.5, 1], [0.4, 0.5, 0.6, 0, 0, 0, 0.6, 0.5, 0]
    assert theory.mean_field_phase(p0, p_plus, v_plus).tolist() == [
        *("fast_left", "boundary", "fast_right", "fast_left", "boundary", "stationary"),
        *("fast_right", "boundary", "stationary"),
    ]


def test_a_symmetric_start_is_stationary_however_thin_the_phase():
    assert theory.mean_field_phase(0.002, 0.499) == "stationary"


@given(st.floats(0, 5), st.integers(1, 50))
def test_the_mean_relative_speed_matches_the_angular_average(epsilon, dimension):
    rates = theory.isotropic_rates([0, epsilon, 1], dimension=dimension)
    assert_allclose(rates[1, 2] / rates[0, 2], forms.mean_relative_speed(epsilon, dimension), 1e-10)


def test_cross_sections_are_those_of_spheres():
    assert_allclose(theory.isotropic_rates([0, 2], dimension=3, radii=[1, 2])[0, 1], 18 * np.pi)
    assert_allclose(theory.isotropic_rates([0, 2], dimension=2, radii=[1, 2])[0, 1], 12)


def test_one_dimension_is_the_line_with_both_directions_added():
    line = theory.mean_field_curves(Mixture.symmetric(p0=0.2, p1=0.3, epsilon=0.5), [1, 30])
    solved = theory.mean_field_isotropic([0, 0.5, 1], [0.2, 0.3, 0.5], [1, 30], dimension=1)
    assert_allclose(solved.concentration, line[2:] * [[1], [2], [2]], rtol=1e-9)


def test_the_stationary_impurity_exponent():
    exponents = [forms.stationary_impurity_exponent(d) for d in (1, 2, 3, 10**9)]
    assert_allclose(exponents, [1, np.pi / 4, 3 / 4, 0.5**0.5])
    assert forms.threshold_radius(3) == pytest.approx(4 / 3**0.5 - 1)
    assert forms.mobile_coupling(5, forms.threshold_radius(5)) == pytest.approx(1)


@pytest.mark.parametrize(("dimension", "radius"), [(1, 1), (2, 0.5), (3, 1), (3, 2)])
def test_stationaries_among_movers(dimension, radius):
    coupling = forms.mobile_coupling(dimension, radius)
    solved = theory.mean_field_isotropic(
        [0, 1], [0.4, 0.6], [0.1, 1, 1e6], dimension=dimension, radii=[radius, 1]
    )
    expected = forms.stationary_mobile_curves(0.4, coupling, -solved.log_survival[0])
    assert_allclose(solved.concentration, expected, atol=1e-11)
    regime = forms.stationary_mobile_regime(0.4, coupling)
    assert_allclose(solved.concentration[0, -1], regime.residue, rtol=1e-9)


@pytest.mark.parametrize(
    ("mu", "nu", "ratio", "name"),
    [
        (2, 3, 9, "species 1 dominates"),
        (0.8, 0.5, 0.1, "species 2 dominates"),
        (0.5, 2, 1, "coexistence"),
        (0.4, 0.7, 1, "coexistence"),
        (3, 2, 1.9, "species 1 dominates"),
        (3, 2, 2.1, "species 2 dominates"),
        (2, 0.5, 0.6, "species 1 dominates"),
        (2, 0.5, 0.7, "species 2 dominates"),
        (3, 2, 2, "critical"),
    ],
)
def test_two_speed_regimes(mu, nu, ratio, name):
    regime = forms.two_speed_regime(mu, nu, ratio)
    time = 1e8 if name == "critical" else 1e30
    solved = theory.solve_rate_equations([[1, mu], [mu, nu]], [1, ratio], [time])
    assert regime.name == name
    assert_allclose(solved.local_exponent[:, 0], regime.exponents, rtol=1e-6)


def test_two_speed_couplings_are_ratios_of_collision_rates():
    rates = theory.isotropic_rates([0.3, 1], dimension=4, radii=[1, 0.7])
    assert_allclose(forms.two_speed_couplings(0.3, 4, 0.7), rates[1] / rates[0, 0])


def test_equal_radii_in_three_dimensions():
    speeds = np.array([2.0, 3, 8])
    assert_allclose(forms.equal_radius_exponents(speeds), 2 / (4 * speeds) + 3 * speeds / 8)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.solve_rate_equations([[1]], [1, 1], [1]), "each of the 2 species"),
        (lambda: theory.solve_rate_equations([[-1]], [1], [1]), "rates has the value -1"),
        (lambda: theory.mean_field_isotropic([1], [1], [1], dimension=2.5), "whole number"),
        (lambda: theory.mean_field_isotropic([1, 2], [1], [1], dimension=2), "each of 2 speeds"),
        (lambda: theory.isotropic_rates([1, 2, 3], dimension=2, radii=[1, 2]), "2 radii"),
        (lambda: theory.mean_field_phase(0.6, 0.6), "reaches 1.2"),
        (lambda: forms.two_speed_couplings(2, 3), "write 0.5"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
