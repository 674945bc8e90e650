import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ballistic
from ballistic import theory
from ballistic.errors import InputError
from ballistic.model import Clusters, Coalescence, Mixture, Variant, VelocityLaw
from ballistic.sampling import Model
from ballistic.studies.model_settings import ModelSettings
from ballistic.theory.variants import lattice_arrivals

shares = st.floats(0, 1)
ALL_VANISH = Variant(triple="all-vanish")


def coalescence(a=0, b=0, alpha=0, beta=0):
    return Variant(coalescence=Coalescence(a=a, b=b, alpha=alpha, beta=beta))


@given(st.floats(0, 0.99), st.floats(0, 1))
def test_rounding_of_the_fractions_does_not_hide_a_symmetric_line(alpha, share):
    variant = coalescence(alpha=alpha, beta=share * (1 - alpha))

    def model_at(p0):
        return Model(Mixture.asymmetric(p0=p0, p_plus=(1 - p0) / 2), variant=variant)

    found = theory.exact_critical(model_at, 0, 1)
    assert found == pytest.approx(theory.critical_p0(variant), abs=1e-9)


@given(shares)
def test_without_a_rule_the_results_are_the_plain_ones(p0):
    for variant in (Variant(), Variant(triple="one-survives"), coalescence(a=1e-14)):
        assert theory.critical_p0(variant) == pytest.approx(1 / 4)
        assert theory.final_density(p0, variant) == pytest.approx(
            theory.final_stationary(p0), abs=1e-12
        )


@pytest.mark.parametrize(
    ("chances", "critical", "p0", "final"),
    [
        ((0.2, 0.1, 0.3, 0.2), 0.238494, 0.3, 0.010745),
        ((0.5, 0.3, 0, 0), 0.21875, 0.35, 0.041033),
        ((0, 0.8, 0, 0.3), None, 0.02, 0.016376),
        ((0, 0, 1, 0), 1, 0.9, 0),
        ((0, 0, 0, 1), 0, 0.1, 0.1),
    ],
)
def test_coalescence(chances, critical, p0, final):
    assert theory.critical_p0(coalescence(*chances)) == pytest.approx(critical, abs=1e-6)
    assert theory.final_density(p0, coalescence(*chances)) == pytest.approx(final, abs=1e-6)


@given(shares, shares, shares, shares, shares, shares)
def test_more_stationaries_never_leave_fewer(a, b, alpha, beta, p0, more):
    variant = coalescence(a, b * (1 - a), alpha, beta * (1 - alpha))
    fewer, others = (theory.final_density(p, variant) for p in (p0 * more, p0))
    assert 0 <= fewer <= others + 1e-9 <= 1 + 1e-9


@given(st.dictionaries(st.integers(0, 256), st.floats(0.01, 1), min_size=1, max_size=4))
def test_clusters_have_the_published_point_and_keep_all_without_movers(weights):
    clusters = Clusters(tuple(weights), tuple(weights.values()))
    variant = Variant(clusters=clusters)
    published = 1 / ((clusters.mean + 1) ** 2 + clusters.variance)
    assert theory.critical_p0(variant) == pytest.approx(published)
    assert theory.final_density(0.999 * published, variant) == 0
    assert theory.final_density(1, variant) == pytest.approx(clusters.mean)


def test_the_arrivals_on_a_lattice_add_up_to_q():
    # The recursion and the equation for q are derived apart, and share only the ties.
    assert lattice_arrivals(0.5, 2000).sum() == pytest.approx(
        theory.reach_probability(0.5, ALL_VANISH), abs=1e-12
    )
    assert theory.critical_p0(ALL_VANISH) < 1 / 4 < theory.ALL_VANISH_BOUND


@pytest.mark.parametrize(
    "model",
    [
        {"p0": 0.45, "coalescence": {"a": 0.2, "b": 0.1, "alpha": 0.3, "beta": 0.2}},
        {"p0": 0, "coalescence": {"b": 0.7, "beta": 0.6}, "spacing": "uniform"},
        {"p0": 0.25, "clusters": {"sizes": [0, 1, 4], "weights": [1, 2, 2]}},
        {"p0": 0.4, "spacing": "lattice", "triple": "all-vanish"},
        {"p0": 0.4, "spacing": "lattice", "triple": "one-survives"},
    ],
)
def test_the_stream_leaves_the_exact_final_density(model):
    curves = ballistic.simulate(**model, particles=8e6, t_max=4096, seed=1).isel(time=-1)
    left = curves.sel(species="stationary")
    exact = theory.exact_final(ModelSettings(**model).build({}))
    assert curves.concentration.sel(species="fast_left") == 0
    assert abs(left.concentration - exact) < 4 * left.concentration_error < 0.04 * exact


def test_the_stream_follows_the_exact_arrivals_on_a_lattice():
    model = {"p0": 0.24, "spacing": "lattice", "triple": "all-vanish"}
    curves = ballistic.simulate(**model, particles=8e6, t_max=256, seed=1)
    found = curves.sel(species="stationary", time=[2, 3, 16, 256])
    unreached = 1 - np.cumsum(lattice_arrivals(0.24, 256))[[1, 2, 15, 255]]
    assert (abs(found.concentration - 0.24 * unreached**2) < 4 * found.concentration_error).all()


def test_a_critical_point_is_found_along_any_number_and_only_where_it_is_known():
    def along_b(p0):
        return lambda b: Model(Mixture.symmetric(p0=p0), variant=coalescence(b=b))

    assert theory.exact_critical(along_b(0.1), 0, 1) == pytest.approx(2 / 3)
    assert math.isnan(theory.exact_critical(along_b(0.3), 0, 1))
    lopsided = Model(Mixture.asymmetric(p0=0.3, p_plus=0.35, v_plus=2))
    assert theory.exact_critical(lambda _: lopsided, 0, 1) is None
    continuous = Variant(velocity_law=VelocityLaw())
    assert theory.exact_final(Model(Mixture.symmetric(), variant=continuous)) is None
    with pytest.raises(InputError, match="no exact result"):
        theory.critical_p0(continuous)
