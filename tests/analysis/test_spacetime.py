import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballistic import theory
from ballistic.analysis import spacetime
from ballistic.errors import InputError
from ballistic.model import Mixture, Spacing


def test_the_edges_of_a_window_are_those_of_the_infinite_line():
    # The window is far narrower than its light cone, so it is all edge.
    mixture, counts = Mixture.symmetric(p0=0.25), []
    for seed in range(300):
        lines = spacetime.world_lines(mixture, length=10, t_max=20, seed=seed)
        end = lines.position.values + 20 * lines.velocity.values
        counts.append(np.sum(np.isinf(lines.lifetime.values) & (end >= 0) & (end <= 10)))
    expected = 10 * theory.exact_curves(mixture, 20).sum()
    assert abs(np.mean(counts) - expected) < 4 * np.std(counts) / np.sqrt(len(counts))


@pytest.mark.parametrize(
    ("spacing", "variance"),
    [(Spacing(), 1), (Spacing("uniform"), 1 / 3), (Spacing("gamma", 8), 1 / 8)],
)
def test_world_lines_start_from_the_chosen_gaps(spacing, variance):
    lines = spacetime.world_lines(Mixture.symmetric(), length=2e4, t_max=1, seed=1, spacing=spacing)
    gaps = np.diff(lines.position)
    assert (gaps.mean(), gaps.var()) == pytest.approx((1, variance), rel=0.08)


@given(st.integers(2, 80), st.integers(0, 2**32))
def test_a_partner_is_the_first_step_down_at_the_same_height(particles, seed):
    run = spacetime.interface(particles, seed=seed)
    height, partner = run.height.values, run.partner.values
    assert partner[0] == 2 * (particles // 2) - 1
    for k in np.flatnonzero(run.velocity.values > 0):
        assert partner[k] == k + np.argmax(height[k:] < height[k])


def test_the_impurity_drawn_lives_long_and_meets_a_left_mover():
    history = spacetime.impurity_history(1.5, lifetime=10, seed=1)
    life = history.lifetime.values
    (killer,) = np.flatnonzero(life[1:] == life[0]) + 1
    assert life[0] >= 10
    assert history.velocity[killer] == -1
    assert history.attrs["attempts"] < spacetime.MAX_ATTEMPTS


def test_a_huge_window_is_refused():
    with pytest.raises(InputError, match="lower length or t_max"):
        spacetime.world_lines(Mixture.symmetric(), length=10, t_max=1e9, seed=1)
