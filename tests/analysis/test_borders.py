import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ballistic.analysis.borders import find_borders

NODES = np.stack(np.meshgrid(*[np.linspace(0, 1, 17)] * 2, indexing="ij"), axis=-1)


def nearest(centres, places=NODES):
    """Scores by which each place belongs to the nearest centre."""
    return -20 * np.linalg.norm(places[..., None, :] - np.asarray(centres), axis=-1) ** 2


@given(st.floats(0.3, 0.7), st.floats(0.3, 0.7), st.floats(0, 6.3), st.integers(0, 2**32))
def test_three_phases_give_three_lines_and_one_junction_despite_noise(x, y, turn, seed):
    angles = turn + np.array([0, 2, 4.2])
    centres = (x, y) + 0.3 * np.column_stack([np.cos(angles), np.sin(angles)])
    noise = 0.1 * np.random.default_rng(seed).normal(size=(17, 17, 3))
    borders, (junction,) = find_borders(nearest(centres) + noise)
    assert np.linalg.norm(junction.place - (x, y)) < 2 / 16
    assert sorted(sorted((one.left, one.right)) for one in borders) == [[0, 1], [0, 2], [1, 2]]
    for border in borders:
        assert set(border.ends) == {0, None}
        step = border.at(0.9) - border.at(0.1)
        left = border.at(0.5) + 0.1 * np.array([-step[1], step[0]]) / np.linalg.norm(step)
        scores = nearest(centres, left)
        assert scores[border.left] > scores[border.right]


def test_an_island_is_a_closed_line_and_a_single_node_is_noise():
    scores = np.stack([10 * (0.3 - np.linalg.norm(NODES - 0.5, axis=-1)), np.zeros((17, 17))], -1)
    scores[1, 1, 0] = 1
    (border,), junctions = find_borders(scores)
    assert not junctions
    assert np.allclose(np.linalg.norm(border.path - 0.5, axis=1), 0.3, atol=0.03)
    assert np.array_equal(border.path[0], border.path[-1])


def test_a_line_ends_where_the_models_become_impossible():
    scores = nearest([(0.1, 0.5), (0.5, 0.5)])
    scores[NODES.sum(axis=-1) > 1] = np.nan
    (border,), _ = find_borders(scores)
    assert np.allclose(
        sorted(border.path[[0, -1]].tolist(), key=lambda p: p[1]), [[0.3, 0], [0.3, 0.7]], atol=0.02
    )
