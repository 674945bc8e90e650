"""Values from `linspace` and `arange` give the models, and the ids, of the values meant."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import ballistic
from ballistic import theory
from ballistic.model import Coalescence, Distribution, Mixture, Variant, canonical
from ballistic.model.noise import without_noise
from ballistic.sampling import make_point, sample_replicas
from ballistic.store import open_store
from ballistic.studies import study_class

NOISY = np.linspace(-0.9, 0.9, 7)
SHARES = [0.05] * 3 + [0.7] + [0.05] * 3
GRIDS = {
    "linspace": lambda first, step, count: np.linspace(first, first + step * (count - 1), count),
    "arange": lambda first, step, count: np.arange(first, first + step * (count - 0.5), step),
    "cumsum": lambda first, step, count: np.cumsum([first] + [step] * (count - 1)),
}
grids = st.sampled_from(list(GRIDS))


def curves(**settings):
    return study_class("curves")(name="a", **settings)


@given(grids, st.integers(1, 127), st.integers(1, 9), st.integers(-9, 3))
@example("arange", 127, 1, -1)
def test_decimal_velocities_are_those_that_one_would_type(grid, side, step, power):
    typed = [float(f"{k * step}e{power - 1}") for k in range(-side, side + 1)]
    shares = [1 / len(typed)] * len(typed)
    computed = GRIDS[grid](typed[0], typed[side + 1], len(typed))
    mixture = Mixture.general(computed, shares)
    assert mixture == Mixture.general(typed, shares)
    assert list(mixture.velocities) == typed


@given(grids, st.integers(2, 256), st.floats(1e-6, 1e5))
def test_any_symmetric_grid_stays_symmetric(grid, count, top):
    velocities = GRIDS[grid](-top, 2 * top / (count - 1), count)
    weights = np.exp(-((velocities / top) ** 2))
    groups = Mixture.general(velocities, weights / weights.sum()).groups()
    assert len(groups) == (count + 1) // 2
    assert ("stationary" in groups) == bool(count % 2)


def test_shares_on_either_side_of_a_rounding_step_stay_equal():
    share = 2.0**-13  # Its thirteenth decimal is its last, and a 5.
    shares = [np.nextafter(share, 0), 1 - 2 * share, np.nextafter(share, 1)]
    assert len(Mixture.general([-1, 0, 1], shares).groups()) == 2


@given(grids, st.integers(1, 2000), st.booleans())
def test_a_sweep_has_the_labels_that_one_would_type(grid, steps, falling):
    typed = [k / 2000 for k in range(steps + 1)][:: -1 if falling else 1]
    computed = GRIDS[grid](typed[0], (-1 if falling else 1) / 2000, len(typed))
    assert list(study_class("mean-field")(name="a", p0=computed).p0) == typed


@pytest.mark.parametrize("noise", [1.1e-16, -2.2e-16])
def test_a_lone_number_is_cleaned_too(noise):
    assert curves(p0=noise, p1=noise).flat() == curves(p0=0, p1=0).flat()
    assert curves(p0=1 + 2 * abs(noise)).p0 == 1
    assert curves(p0=0.2, coalescence={"b": noise}).build({}).is_plain
    assert curves(velocity_law={"law": "power", "mu": noise}).flat()["mu"] == 0
    assert curves(p0=0.2, clusters={"sizes": [2 + 4 * noise]}).clusters.sizes == (2,)
    assert curves(t_max=128, fit_window=[8, 128 * (1 + 2 * noise)]).fit_window == (8, 128)
    assert study_class("impurity")(name="a", w=noise).w == 0
    assert Mixture.symmetric(p0=noise, p1=noise).distribution == Mixture.symmetric().distribution
    assert Mixture.asymmetric(p0=noise, p_plus=0.3) == Mixture.asymmetric(p0=0, p_plus=0.3)
    assert Coalescence(a=-abs(noise)) == Coalescence()
    assert theory.asymptotes(0.25 + noise) == theory.asymptotes(0.25)
    assert theory.mean_field_isotropic([noise, 1], [0.5, 0.5], [1], dimension=2).speed[0] == 0


def test_variants_see_the_stationaries():
    assert curves(velocities=NOISY.tolist(), fractions=SHARES, clusters={"sizes": [2]}).grid()
    three = {"velocities": [-1, 1e-16, 1], "fractions": [0.3, 0.4, 0.3]}
    assert curves(**three, spacing="lattice", triple="all-vanish").grid()


@pytest.mark.parametrize(
    "velocities",
    [[-1, 1e-13, 1], [-1, 0, 1e-16, 1], [-1, -1e-16, 1e-16, 1], [-1e-20, 3e-20], [-1, 1 + 1e-11]],
)
def test_velocities_that_were_meant_are_kept(velocities):
    shares = [1 / len(velocities)] * len(velocities)
    assert list(Distribution.of(velocities, shares).velocities) == velocities


def test_a_setting_that_cannot_be_zero_keeps_its_value():
    assert curves(p1=0.2, epsilon=[1e-16, 0.5]).epsilon == (1e-16, 0.5)
    assert curves(p_plus=0.2, v_plus=1e-16).build({}).distribution.velocities == (-1, 1e-16)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=20))
def test_no_value_moves_by_more_than_noise_or_changes_its_place(values):
    cleaned = without_noise(values)
    assert np.abs(np.subtract(cleaned, values)).max() <= 3e-14 * max(map(abs, values))
    assert np.argsort(cleaned, kind="stable").tolist() == np.argsort(values, kind="stable").tolist()


def test_points_stored_with_their_noise_are_found(tmp_path):
    store = open_store(tmp_path)
    new = make_point(Distribution.of(NOISY, SHARES), t_max=16, seed=1)
    stored = tuple(map(canonical, NOISY))
    old = replace(new, distribution=replace(new.distribution, velocities=stored))
    assert old.id != new.id
    store.write(old, sample_replicas(old, 0, 2))
    for velocities in NOISY, NOISY.round(9):
        found = store.concentration(velocities=velocities, fractions=SHARES)
        assert (found.attrs["point_id"], tuple(found.velocity.values)) == (old.id, stored)

    store.write(new, sample_replicas(new, 0, 2))
    assert store.counts(velocities=NOISY).attrs["point_id"] == new.id
    assert store.counts(velocities=stored, fractions=SHARES).attrs["point_id"] == old.id

    variant = Variant(coalescence=Coalescence(b=1.1e-16))
    born = make_point(Mixture.symmetric().distribution, t_max=16, seed=1, variant=variant)
    assert born.variant.coalescence.b == 1.1e-16


def test_simulate_names_the_stationaries():
    found = ballistic.simulate(NOISY, SHARES, particles=1, t_max=4, seed=1)
    assert found.velocity.sel(species="v=0") == 0
