"""Coalescence, clusters and unit gaps against exact results, and what is refused."""

import numpy as np
import pytest

from ballistic import theory
from ballistic.errors import BallisticError, InputError
from ballistic.kernels.rules import stream
from ballistic.model import (
    PLAIN,
    POISSON,
    Clusters,
    Coalescence,
    Mixture,
    Spacing,
    Variant,
    VelocityLaw,
)
from ballistic.sampling import Model, make_point, sample_replicas, sampler_for
from ballistic.sampling.cascade import cascade_point
from ballistic.sampling.lifetimes import Lifetimes
from ballistic.sampling.proof import prove
from ballistic.sampling.steered_cascade import RESPONSE_UNIT, Course, steered_point
from ballistic.theory.variants import lattice_arrivals

LATTICE = Spacing("lattice")
ALL_FOUR = Variant(coalescence=Coalescence(a=0.2, b=0.1, alpha=0.3, beta=0.2))
BIRTHS = Variant(coalescence=Coalescence(b=0.8, beta=0.3))
CLUSTERS = Variant(clusters=Clusters((0, 1, 3), (1, 2, 1)))
ALL_VANISH, ONE_SURVIVES = Variant(triple="all-vanish"), Variant(triple="one-survives")
LAW = Variant(velocity_law=VelocityLaw())
THREE, FOUR = Mixture.symmetric(p0=0.25), Mixture.symmetric(p1=0.4, epsilon=0.5)


def three(p0, variant):
    return Model(Mixture.symmetric(p0=p0), LATTICE if variant.triple else POISSON, variant)


def mean_and_error(values):
    return float(values.mean()), float(values.std(ddof=1)) / len(values) ** 0.5


FROZEN = [
    (three(0.3, ALL_FOUR), 0.010745),
    (three(0.35, Variant(coalescence=Coalescence(a=0.5, b=0.3))), 0.041033),
    (three(0.02, BIRTHS), 0.016376),
    (three(0, BIRTHS), theory.final_density(0, BIRTHS)),
    (three(0.25, CLUSTERS), theory.final_density(0.25, CLUSTERS)),
    (three(0.3, ALL_VANISH), 0.01334),
    (three(0.3, ONE_SURVIVES), (2 * 0.3**0.5 - 1) ** 2),
]


@pytest.mark.parametrize(("model", "final"), FROZEN)
def test_the_stream_leaves_the_exact_final_density(model, final):
    counts = sample_replicas(model.point(t_max=65536, seed=1), 0, 16)
    last = counts["alive"].isel(time=-1) / counts.particles_per_replica
    assert last.sel(velocity=[-1, 1]).mean() < 1e-4 * final
    mean, error = mean_and_error(last.sel(velocity=0))
    assert abs(mean - final) < 4 * error < 0.06 * final


@pytest.mark.parametrize(("model", "final"), FROZEN)
def test_a_free_cascade_leaves_the_exact_final_density(model, final):
    parts = {"spacing": model.spacing, "variant": model.variant}
    point = cascade_point(model.mixture.distribution, t_max=65536, pool=256, seed=1, **parts)
    last = sample_replicas(point, 0, 24).isel(time=-1)
    mean, error = mean_and_error(last["alive"].sel(speed=0) / last["window"])
    assert abs(mean - final) < 4 * error < 0.15 * final


def test_on_a_lattice_the_living_are_counted_just_before_each_time():
    counts = sample_replicas(three(0.25, ALL_VANISH).point(t_max=8, seed=1), 0, 32)
    unreached = 1 - np.cumsum(lattice_arrivals(0.25, 8))
    for time in (1, 2, 3, 8):
        alive = counts["alive"].sel(velocity=0, time=time) / counts.particles_per_replica
        mean, error = mean_and_error(alive)
        assert abs(mean - 0.25 * unreached[time - 1] ** 2) < 4 * error < 0.002


def test_the_response_of_clusters_is_the_derivative_by_the_fraction_of_sites():
    half, course = Mixture.symmetric(p0=0.5), Course([1, 0, 1], [0, 1], [[2], [-2]])
    point = steered_point(half.distribution, course, t_max=256, pool=1024, seed=1, variant=CLUSTERS)
    first = sample_replicas(point, 0, 16).isel(time=0, group=0, direction=0, lag=1)
    mean, error = mean_and_error(first["response"] * RESPONSE_UNIT / first["window"])
    high, low = (theory.final_density(0.5 + step, CLUSTERS) for step in (1e-5, -1e-5))
    assert abs(mean - (high - low) / 2e-5) < 4 * error < 0.2


def test_the_survivors_of_a_variant_are_its_living_stationaries():
    counts = sample_replicas(
        three(0, BIRTHS).point(t_max=512, seed=1, observable="survivors"), 0, 8
    )
    share = counts["points"].sum() / counts["alive"].sel(velocity=0).sum()
    assert abs(share - counts["window"][0] / counts.particles_per_replica) < 0.05


def test_a_model_proves_its_own_kernel_and_no_other(monkeypatch):
    def lose_one(*args):
        size, *rest = feed(*args)
        return size - 1, *rest

    prove.cache_clear()
    feed, streamed, run = stream._feed, [], Lifetimes.stream
    monkeypatch.setattr(stream, "_feed", lose_one)
    monkeypatch.setattr(Lifetimes, "stream", lambda *args: streamed.append(args[1]) or run(*args))
    with pytest.raises(BallisticError, match="fails on known counts"):
        sample_replicas(three(0.2, CLUSTERS).point(t_max=4, seed=1), 0, 1)
    assert all(point.variant != PLAIN for point in streamed)
    sample_replicas(three(0.2, PLAIN).point(t_max=4, seed=1), 0, 1)


@pytest.mark.parametrize(
    ("model", "observable", "reason"),
    [
        (Model(FOUR, LATTICE, ALL_VANISH), "lifetimes", "four particles could meet"),
        (Model(THREE, LATTICE), "lifetimes", "set triple to"),
        (Model(THREE, POISSON, ALL_VANISH), "lifetimes", "remove triple"),
        (Model(THREE, LATTICE, ALL_FOUR), "lifetimes", "coalescence cannot be combined with spac"),
        (
            Model(Mixture.asymmetric(p0=0.2, p_plus=0.4, v_plus=1.1), LATTICE, ALL_VANISH),
            "lifetimes",
            "multiples of 1/16",
        ),
        (Model(THREE, variant=CLUSTERS), "probes", "probes cannot be sampled with clusters"),
        (Model(THREE, variant=LAW), "survivors", "cannot be sampled with velocity_law"),
        (Model(THREE, variant=LAW), "cascade", "cannot serve a velocity_law"),
        (
            Model(Mixture.general([0, 1, 2], [0.4, 0.2, 0.4]), variant=CLUSTERS),
            "cascade",
            "stationaries are off centre",
        ),
    ],
)
def test_what_is_not_supported_is_refused_by_name(model, observable, reason):
    with pytest.raises(InputError, match=reason):
        model.check(observable)


@pytest.mark.parametrize("observable", ["lifetimes", "collisions", "survivors", "correlations"])
def test_a_replica_that_starts_again_has_the_counts_of_one_without_guards(observable, monkeypatch):
    sturdy = Mixture.asymmetric(p0=1e-4, p_plus=0.9).distribution
    variant = Variant(coalescence=Coalescence(beta=1))
    point = make_point(sturdy, t_max=1e4, seed=1, variant=variant, observable=observable)
    passes, prepare = [], stream.prepare
    monkeypatch.setattr(stream, "prepare", lambda *given: passes.append(1) or prepare(*given))
    found = sampler_for(observable).sample(point, 0)
    assert len(passes) > 1
    monkeypatch.setattr(stream, "guard_depth", lambda cone: 10**9)
    np.testing.assert_equal(found, sampler_for(observable).sample(point, 0))
