"""A point is judged as a whole."""

import numpy as np
import pytest
import xarray as xr

from ballistic import analysis, theory
from ballistic.model import time_grid
from ballistic.studies import InProcess, study_class


def power(alpha, amplitude=0.3):
    return lambda t: amplitude * (1 + t) ** -alpha


def causes(data):
    return analysis.asymptotic_exponents(data).cause.values.tolist()


@pytest.fixture
def three_velocities(noisy):
    def make(p0, t_max):
        exact = theory.three_velocity(p0, time_grid(t_max))
        curves = {name: lambda _, c=curve: c.values for name, curve in exact.items()}
        pair = {name: curves[name] for name in ("stationary", "mover")}
        return noisy(particles=1e4 * t_max, t_max=t_max, **pair).assign_attrs(meeting_time=1.0)

    return make


def rows_of(**settings):
    result = study_class("curves")(name="a", **settings).run(InProcess(), seed=1)
    return {row.quantity: row for row in result.estimates}


@pytest.mark.parametrize("alpha", [0.4, 0.8, 1.3])
def test_level_rivals_are_ok_only_after_a_long_run_whatever_their_exponent(noisy, alpha):
    data = noisy(a=power(alpha), b=power(alpha, 0.2))
    assert causes(data) == ["ok", "ok"]
    assert analysis.amplitude_ratio(data, "a", "b").cause == "ok"
    short = data.sel(time=slice(2048))
    assert causes(short) == ["alike", "alike"]
    assert analysis.amplitude_ratio(short, "a", "b").cause == "alike"
    assert causes(short.sel(species=["a"])) == ["ok"]
    found = analysis.asymptotic_exponents(short).sel(species="a")
    assert found.alpha_reached.item() == pytest.approx(alpha, abs=0.01)
    assert f"reached {found.alpha_reached.item():.3f}" in found.status.item()
    assert np.isnan(found.deciding_t_max)


@pytest.mark.parametrize("p0", [0.243, 0.247, 0.254])
def test_the_advised_time_decides_and_is_not_far_too_late(three_velocities, p0):
    found = analysis.asymptotic_exponents(three_velocities(p0, 1024))
    assert set(found.cause.values) == {"alike"}
    advised = found.deciding_t_max[0].item()
    winner = "mover" if p0 < 1 / 4 else "stationary"
    assert analysis.winner(three_velocities(p0, 2 * advised)) == winner
    assert analysis.winner(three_velocities(p0, advised / 16)) == "undecided"


def test_a_loser_whose_slope_keeps_rising_has_no_exponent(noisy):
    def steepening(t):
        return power(0.6, 0.1)(t) * np.exp(-0.04 * np.log1p(t) ** 2)

    options = {"particles": 2e6, "t_max": 1024, "winner": power(0.5)}
    assert causes(noisy(**options, loser=steepening)) == ["ok", "crossover"]
    assert causes(noisy(**options, loser=power(1.1, 0.1))) == ["ok", "ok"]


def test_no_exponent_is_ok_while_the_losers_are_many(noisy):
    data = noisy(a=power(0.5), b=power(0.65))
    assert causes(data.sel(time=slice(1024))) == ["crossover", "crossover"]
    assert causes(data) == ["ok", "ok"]


def test_a_rare_species_that_catches_up_is_not_beaten(noisy):
    data = noisy(t_max=1024, common=power(1), rare=power(0.5, 1e-5))
    assert analysis.winner(data) == "undecided"
    assert "ok" not in causes(data)


def test_mirror_images_are_no_rivals_unless_the_model_is_lopsided():
    options = {"p0": 0, "v_plus": 1, "particles": 4e6, "t_max": 1024}
    assert rows_of(p_plus=0.5, **options)["alpha_fast_right"].status == "ok"
    assert rows_of(p_plus=0.5002, **options)["alpha_fast_right"].cause.label == "alike"


def test_groups_with_one_curve_are_not_taken_for_mirror_images():
    study = study_class("curves")(name="a", p1=0.5, epsilon=0.995, particles=1e5, t_max=16384)
    rows = study.run(InProcess(), seed=700015).estimates
    assert {row.cause.label for row in rows if row.quantity.startswith("alpha")} == {"alike"}


def test_nor_are_species_that_a_user_has_pooled(noisy):
    data = noisy(particles=1e7, t_max=1024, **dict.fromkeys("abcd", power(0.7)))
    assert set(causes(data)) == {"ok"}
    assert set(causes(analysis.pool_species(data, {"x": "ab", "y": "cd"}))) == {"alike"}


def test_a_long_run_too_noisy_to_show_a_gap_is_not_taken_for_critical():
    assert rows_of(p0=0.248, particles=1.5e7, t_max=3.3e4)["alpha_fast"].cause.label == "alike"


@pytest.mark.parametrize(("alpha", "p0"), [(0.8, 0.65), (0.9, 0.785), (0.98, 0.952)])
def test_stationaries_that_will_saturate_have_no_exponent_while_few_movers_kill_many(alpha, p0):
    rows = rows_of(p0=p0, coalescence={"alpha": alpha}, particles=4e6, t_max=1024)
    assert rows["alpha_stationary"].status != "ok"


def test_a_ratio_is_not_denied_a_limit_before_one_has_lost(three_velocities):
    for p0, cause in ((0.25, "alike"), (0.245, "alike"), (0.1, "no_limit")):
        ratio = analysis.amplitude_ratio(three_velocities(p0, 512), "mover", "stationary")
        assert ratio.cause == cause


def test_the_advice_is_particles_where_t_max_would_do(noisy):
    data = noisy(particles=1e6, a=power(0.7), b=power(0.7, 0.2))
    assert analysis.asymptotic_exponents(data).status[0].item().endswith("so raise particles")


@pytest.mark.parametrize("alpha", [0.5, 1])
def test_a_lone_curve_is_followed_to_its_plateau(noisy, alpha):
    data = noisy(particles=1e10, t_max=4096, a=lambda t: 0.1 + power(alpha, 0.5)(t))
    found = analysis.final_concentration(data, "a")
    assert abs(found.final_concentration - 0.1) < 3 * found.final_concentration_error < 0.015


@pytest.mark.parametrize("rule", [{"alpha": 0.8}, {"b": 0.5, "beta": 0.6}])
def test_the_final_density_allows_for_any_toll_of_a_mover(rule):
    p0, t_max = (0.9, 64) if "alpha" in rule else (0.3, 64)
    rows = rows_of(p0=p0, coalescence=rule, t_max=t_max, particles=2e7)
    assert rows["c0_final"].status == "ok"
    assert abs(rows["exact_deviation"].value) < 3


def test_a_noisy_plateau_saturates(noisy):
    runs = (noisy(seed=seed, particles=1e8, a=lambda t: 0.02 + np.exp(-t)) for seed in range(20))
    found = xr.concat(map(analysis.asymptotic_exponents, runs), "species")
    assert (found.cause == "saturates").sum() >= 17
