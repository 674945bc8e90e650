import numpy as np
import pytest
from scipy.linalg import expm

from ballistic import theory
from ballistic.studies.model_settings import ModelSettings

THREE = {"species": {"L": -1, "S": 0, "R": 1}, "fractions": {"L": 0.3, "S": 0.4, "R": 0.3}}
TWO = {"species": {"L": -1, "R": 1}, "fractions": {"L": 0.5, "R": 0.5}}
TIMES = np.array([0, 0.0625, 1, 37, 1e4, 1e8])


def solved(times=TIMES, **model):
    return theory.mean_field_of(ModelSettings(**model).build({}), times)


@pytest.mark.parametrize("q", [0, 0.5, 0.95])
def test_passing_is_the_survival_of_its_markov_chain(q):
    k = np.arange(120)
    up, down, end = np.full(len(k), 0.5), (1 - q**k) / 2, (1 - q) * q**k / 2
    rates = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down + end)
    times = [0, 0.0625, 1, 4, 40]
    expected = [expm(2 * time * rates)[0].sum() / 2 for time in times]
    np.testing.assert_allclose(theory.passing(q, times), expected, rtol=1e-9)


def test_without_passing_it_is_plain_annihilation_at_any_time():
    plain = theory.three_velocity(0, TIMES)["mover"]
    np.testing.assert_allclose(theory.passing(0, TIMES), plain, rtol=1e-8)


def test_in_mean_field_passing_only_slows_the_clock():
    found = solved(**TWO, reactions={"R + L": {"L + R": 0.75}})["concentration"]
    np.testing.assert_allclose(found, [0.5 / (1 + TIMES / 4)] * 2, rtol=1e-7)


def test_in_mean_field_a_fast_car_falls_exponentially():
    found = solved(**TWO, reactions={"R + L": "L"})
    expected = [0.5 + 0 * TIMES, 0.5 * np.exp(-TIMES)]
    np.testing.assert_allclose(found["concentration"], expected, rtol=1e-7, atol=1e-50)
    assert found["local_exponent"].sel(species="R", time=37) == pytest.approx(37, rel=1e-5)


def test_stationaries_that_are_only_born_follow_their_rate_equation():

    own = solved(coalescence={"b": 1, "beta": 1})["concentration"]
    reactions = {"R + L": "S", "R + S": "S", "S + L": "S"}
    table = solved(**THREE | {"fractions": TWO["fractions"]}, reactions=reactions)["concentration"]
    own = own.sel(species=["fast_left", "stationary", "fast_right"])
    np.testing.assert_allclose(table, own, rtol=1e-7, atol=1e-50)
    # dc/dc0 = −1 − c0/2c, whose solution keeps this constant.
    c, c0 = table.values[:2, :3]
    constant = np.log(2 * c**2 + 2 * c * c0 + c0**2) / 2 + np.arctan(c0 / c + 1)
    np.testing.assert_allclose(constant, constant[0], atol=1e-7)


def test_a_balance_of_gains_and_losses_is_followed_as_far_as_promised():
    species = {"L": -1, "S": 0, "A": 1, "B": 1}
    reactions = {"A + S": "S + B", "B + S": {"S + A": 0.25, "S + B": 0.75}}
    found = solved(
        [1e8, 1e12], species=species, fractions={"S": 0.5, "A": 0.5}, reactions=reactions
    )
    assert found["concentration"].values[:, 0] == pytest.approx([0, 0.5, 0.1, 0.4], rel=1e-6)
    assert found["concentration"].isel(time=1).isnull().all()
