import numpy as np
import pytest
import xarray as xr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy import stats

import ballistic
from ballistic import analysis, theory
from ballistic.errors import InputError
from ballistic.model import Mixture

SIGMAS = 3
shared_fixture = settings(
    max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


def covers(found, name, truth):
    return abs(found[name].item() - truth) <= SIGMAS * found[f"{name}_error"].item()


def corrected(alpha, omega, amplitude=0.3, size=0.3):
    return lambda t: amplitude * (1 + t) ** -alpha * (1 - size * (1 + t) ** -omega)


def gas(p0, particles, t_max, seed=1):
    mixture = Mixture.general([-1, 0, 1], [(1 - p0) / 2, p0, (1 - p0) / 2])
    replicas = ballistic.simulate(
        mixture.velocities,
        mixture.fractions,
        particles=particles,
        t_max=t_max,
        seed=seed,
        keep_replicas=True,
    )
    return replicas, analysis.pool_species(replicas, mixture.groups())


def test_any_exponent_is_recovered_through_unknown_corrections(noisy):
    truths = np.random.default_rng(1).uniform([0.3, 0.3, -0.4], [2, 1, 0.4], (60, 3))
    found = xr.concat(
        [
            analysis.asymptotic_exponents(noisy(seed=seed, a=corrected(alpha, omega, size=size)))
            for seed, (alpha, omega, size) in enumerate(truths)
        ],
        "species",
    )
    assert np.mean(abs(found.alpha - truths[:, 0]) <= 2 * found.alpha_error) >= 0.85
    assert np.mean(abs(found.amplitude - 0.3) <= 2 * found.amplitude_error) >= 0.85
    assert found.alpha_error.median() < 0.01


@shared_fixture
@given(st.floats(1e-6, 1e6), st.floats(1e-3, 1e3))
def test_the_exponent_does_not_depend_on_the_units(noisy, density, clock):
    data = noisy(a=corrected(0.7, 0.4))
    found = analysis.asymptotic_exponents(data)
    rescaled = analysis.asymptotic_exponents((data * density).assign_coords(time=data.time * clock))
    np.testing.assert_allclose(
        [rescaled.alpha, rescaled.alpha_error], [found.alpha, found.alpha_error], rtol=1e-4
    )


def test_the_critical_exponent_is_covered_where_a_straight_line_misses_it():
    _, pooled = gas(0.25, 3e8, 1e5)
    found = analysis.asymptotic_exponents(pooled).sel(species="stationary")
    assert found.status == "ok"
    assert found.alpha_error < 0.02
    assert covers(found, "alpha", 2 / 3)
    assert covers(found, "amplitude", 0.216428)
    assert covers(analysis.amplitude_ratio(pooled, "speed_1", "stationary"), "ratio", 1.1468)
    line = analysis.window_exponents(pooled, (10, 1e3)).sel(species="stationary")
    assert not covers(line, "alpha", 2 / 3)
    assert line.p_value < 1e-3


def test_above_the_transition_stationaries_saturate_and_movers_outrun_any_power():
    replicas, pooled = gas(0.35, 1e7, 8192)
    stationary, movers = analysis.asymptotic_exponents(pooled).status.values
    assert stationary.startswith("saturates")
    assert movers.startswith("faster than a power")
    final = analysis.final_concentration(replicas, "v=0")
    assert covers(final, "final_concentration", theory.final_stationary(0.35))


@pytest.mark.parametrize("p0", [0.235, 0.26])
def test_a_crossover_gives_no_exponent_ratio_or_plateau(p0):
    replicas, pooled = gas(p0, 3e7, 2048)
    assert "ok" not in analysis.asymptotic_exponents(pooled).status
    assert analysis.amplitude_ratio(pooled, "speed_1", "stationary").status != "ok"
    assert analysis.final_concentration(replicas, "v=0").status != "ok"


def test_a_species_that_dies_out_does_not_cast_doubt_on_the_leader(noisy):
    data = noisy(leader=corrected(0.5, 1), rare=lambda t: np.exp(-(np.log1p(t) ** 2) / 8) / (1 + t))
    leader, rare = analysis.asymptotic_exponents(data).status.values
    assert leader == "ok"
    assert rare != "ok"


def test_thin_data_say_what_to_raise(noisy):
    short = analysis.asymptotic_exponents(noisy(t_max=4, a=corrected(1, 1)))
    assert "raise t_max" in short.status.item()
    sparse = analysis.asymptotic_exponents(noisy(particles=1e3, t_max=64, a=corrected(1, 1)))
    assert "raise particles" in sparse.status.item()
    assert np.isnan([short.alpha, sparse.alpha]).all()


def test_a_window_fit_is_scipys_and_its_error_is_the_scatter(noisy):
    fits = [
        analysis.window_exponents(noisy(seed=seed, a=lambda t: 2 * t**-0.7), (16, 4096))
        for seed in range(100)
    ]
    scores = [((fit.alpha - 0.7) / fit.alpha_error).item() for fit in fits]
    assert stats.kstest(scores, stats.t(47).cdf).pvalue > 1e-3
    assert np.mean([fit.p_value.item() < 0.01 for fit in fits]) < 0.06
    mean = noisy(a=lambda t: 2 * t**-0.7).concentration.mean("replica").sel(time=slice(16, 4096))
    line = stats.linregress(np.log(mean.time), np.log(mean[0]))
    assert fits[0].alpha.item() == pytest.approx(-line.slope)
    assert fits[0].amplitude.item() == pytest.approx(np.exp(line.intercept))


def test_local_exponents_are_centred_slopes(noisy):
    data = noisy(particles=1e30, a=lambda t: np.exp(-(np.log(t) ** 2) / 20))
    found = analysis.local_exponents(data, span=16).local_exponent[0]
    known = found.dropna("time")
    np.testing.assert_allclose(known, np.log(known.time) / 10, atol=1e-9)
    assert known.time[[0, -1]].values.tolist() == [1 / 4, 131072 / 4]


def test_errors_do_not_vanish_with_the_counts():
    curves = ballistic.simulate([-1, 0, 1], [0.25, 0.5, 0.25], particles=1e6, t_max=1e4, seed=1)
    last = curves.sel(species="v=1").isel(time=-1)
    assert last.concentration == 0
    assert 0.3 < last.concentration_error * curves.particles < 30


def test_data_without_replicas_are_refused_with_the_remedy(noisy):
    data = noisy(a=corrected(1, 1))
    with pytest.raises(InputError, match="keep_replicas"):
        analysis.asymptotic_exponents(data.mean("replica"))
    with pytest.raises(InputError, match="no species 'b'"):
        analysis.amplitude_ratio(data, "a", "b")
    with pytest.raises(InputError, match="finite"):
        analysis.local_exponents(data.where((data.time < 10) | (data.replica > 0)))


def test_every_listed_estimator_can_be_imported():
    assert all(callable(getattr(analysis, name)) for name in analysis.__all__)
