import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ballistic import theory
from ballistic.errors import InputError
from ballistic.model import Mixture, time_grid

TIMES = np.array(time_grid(1e10))
# De Hoog's inversion of the Laplace transforms, at 40 digits.
INVERTED = [
    (0.1, 1, 0.04978051301, 0.2322064769),
    (0.1, 1024, 1.032891008e-4, 6.880147020e-3),
    (0.25, 1, 0.1422324180, 0.1879918614),
    (0.25, 128, 7.990687905e-3, 9.478703200e-3),
    (0.25, 16384, 3.313128002e-4, 3.826121857e-4),
    (0.3, 128, 0.01800770394, 5.635710073e-3),
    (0.3, 1024, 0.01015868074, 5.509771741e-4),
]


@pytest.mark.parametrize(("p0", "time", "stationary", "mover"), INVERTED)
def test_three_velocities_match_tabulated_values(p0, time, stationary, mover):
    curves = theory.three_velocity(p0, time)
    assert_allclose([curves.stationary[0], curves.mover[0]], [stationary, mover], rtol=1e-9)


def invert(p0, time):
    """Invert the transforms along the Bromwich line, finding the quartic's root numerically."""
    p = mpmath.mpf(p0)

    def phi(s):
        quartic = [p, 0, -1 - 2 * p, 2 + 2 * s, p - 1]
        roots = np.roots(np.array(quartic, dtype=complex))
        root = mpmath.mpc(min(roots, key=abs))
        for _ in range(4):
            value, slope = mpmath.polyval(quartic, root, derivative=True)
            root -= value / slope
        return root

    def met(s):
        root = phi(s)
        return root * (1 - p - p * root**2) / (2 * s)

    side = mpmath.invertlaplace(lambda s: (1 - phi(s)) / s, time, method="cohen")
    stationary = p * side**2
    mover = 0.5 - p + stationary / 2 - mpmath.invertlaplace(met, 2 * time, method="cohen")
    return float(stationary), float(mover)


@pytest.mark.parametrize(
    ("p0", "time"),
    [(1e-9, 1 / 16), (0.2, 1e10), (0.2499, 1e10), (0.25, 1e10), (0.2501, 1e10), (0.6, 300),
     (1 - 1e-9, 20)],
)  # fmt: skip
def test_three_velocities_match_an_independent_inversion(p0, time):
    with mpmath.workdps(45):
        expected = invert(p0, time)
    curves = theory.three_velocity(p0, time)
    assert_allclose([curves.stationary[0], curves.mover[0]], expected, rtol=1e-12)


@given(st.floats(0, 1))
def test_curves_start_at_the_fractions_and_fall_to_the_residue(p0):
    curves = theory.three_velocity(p0, [0, *TIMES])
    assert_allclose([curves.stationary[0], curves.mover[0]], [p0, (1 - p0) / 2], 1e-12, 1e-300)
    for curve, final in ((curves.stationary, theory.final_stationary(p0)), (curves.mover, 0)):
        assert (np.diff(curve) <= 1e-15 * curve[1:]).all()
        assert (curve >= final * (1 - 1e-14)).all()


def test_two_velocities_agree_by_three_routes():
    bessel = theory.slow_impurity(1, TIMES) / 2
    assert_allclose(theory.three_velocity(0, TIMES).mover, bessel, rtol=1e-12)
    curves = theory.exact_curves(Mixture.symmetric(), TIMES)
    assert_allclose(curves[[0, 4]], [bessel, bessel], rtol=1e-12)
    assert not curves[1:4].any()


@pytest.mark.parametrize("right", [0.01, 0.3, 0.5, 0.8])
def test_unbalanced_velocities_match_the_sum_over_partners(right):
    from scipy.special import gammaincc

    n, left, times = np.arange(60), 1 - right, np.array([0.1, 1, 4])
    partner = theory.partner_probability(n) * 2 * left * (4 * left * right) ** n
    dead = right * (1 - gammaincc(2 * n + 1, 3 * times[:, None])) @ partner
    curves = theory.exact_curves(Mixture.general([2, 5], [left, right]), times)
    assert_allclose(curves, [left - dead, right - dead], rtol=1e-9)


def test_a_shift_changes_nothing_and_a_factor_rescales_time():
    curves = theory.exact_curves(Mixture.general([0.1, 0.4, 0.7], [0.35, 0.3, 0.35]), [1, 50])
    unit = theory.three_velocity(0.3, [0.3, 15])
    assert_allclose(curves, [unit.mover, unit.stationary, unit.mover], rtol=1e-12)


@pytest.mark.parametrize(
    "mixture",
    [
        Mixture.symmetric(p1=0.4, epsilon=0.5),
        Mixture.asymmetric(p0=0.2, p_plus=0.4, v_plus=2),
        Mixture.asymmetric(p0=0.2, p_plus=0.41),
    ],
)
def test_unsolved_models_have_no_exact_curves(mixture):
    assert theory.exact_curves(mixture, [1]) is None


def test_a_single_velocity_never_collides():
    assert theory.exact_curves(Mixture.symmetric(p0=1), [1e9])[:, 0].tolist() == [0, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("p0", "time", "rtol"),
    [(0.1, 1e10, 1e-4), (0.25, 1e15, 1e-4), (0.3, 1e6, 0.01), (0.7, 2e3, 0.01)],
)
def test_curves_approach_their_asymptotes(p0, time, rtol):
    curves = theory.three_velocity(p0, time)
    for name, law in theory.asymptotes(p0).items():
        expected = law.amplitude * time**-law.exponent * math.exp(-law.rate * time)
        assert expected > 0
        assert_allclose(curves[name], expected, rtol=rtol)


@pytest.mark.parametrize("xi", [-1e3, -1, -1e-4, 0, 1e-4, 0.1, 3])
def test_scaling_functions_are_the_limit_of_the_curves(xi):
    time = 1e20
    curves = theory.three_velocity(0.25 + np.cbrt(xi / time), time)
    for name, limit in theory.scaling_functions(xi).items():
        assert_allclose(curves[name] * time ** (2 / 3), limit, rtol=1e-4)


def test_tails_of_the_scaling_functions():
    tails = theory.scaling_functions([-1e12, 1e12])
    assert_allclose(tails.stationary, [1e-4 / (8 * np.pi), 4e8], rtol=1e-5)
    assert_allclose(tails.mover, [100 / np.sqrt(np.pi), 0], rtol=1e-5)


def test_partner_probabilities_are_first_passage_probabilities():
    catalan = [math.comb(2 * n, n) / (n + 1) / 2 ** (2 * n + 1) for n in range(200)]
    assert_allclose(theory.partner_probability(range(200)), catalan, rtol=1e-12)


def test_the_slow_impurity_has_the_papers_asymptote():
    assert_allclose(theory.slow_impurity(0.6, 1e9) * 1e9, 2 / (np.pi * 0.8), rtol=1e-8)


def test_heuristics_give_the_papers_numbers():
    p1 = theory.heuristic_p1_critical([0, 0.5, 1 / 1.1, 1])
    assert_allclose((1 - p1) / p1, [3, 1.5, 1.065, 1], rtol=5e-4)
    assert theory.heuristic_tricritical(2) == pytest.approx((1 / 4, 5 / 12))


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (theory.three_velocity, (1.5, [1]), "p0 has the value 1.5"),
        (theory.three_velocity, ([0.1, 0.2], [1]), "one number"),
        (theory.three_velocity, (0.2, [1, math.nan]), "times has the value nan"),
        (theory.three_velocity, (0.2, [[1]]), "flat list"),
        (theory.three_velocity, (0.2, "soon"), "give numbers"),
        (theory.slow_impurity, (3, [1]), "w has the value 3"),
        (theory.partner_probability, (0.5,), "whole numbers"),
        (theory.heuristic_p1_critical, (2,), "write 0.5"),
        (theory.heuristic_tricritical, (0,), "positive"),
    ],
)
def test_bad_arguments_are_named(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
