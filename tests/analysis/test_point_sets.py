"""Sets whose dimension is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballistic.analysis.point_sets import count_positions, fit_dimension, local_dimensions
from ballistic.errors import InputError


def row(fitted, name):
    found = fitted.sel(quantity=f"dimension_{name}")
    return float(found["value"]), float(found["error"]), found["status"].item()


def cantor(rng):
    points = np.zeros(1)
    for level in range(13):
        points = np.concatenate([points, points + 2 * 3.0**level])
    # A random stretch and shift average out the set's log-periodic wiggles.
    return points * 3 ** rng.uniform(-1, 0) + rng.uniform(0, 1e5)


def renewal(rng, dimension, extent):
    points = np.cumsum(rng.uniform(size=int(20 * extent**dimension)) ** (-1 / dimension))
    assert points[-1] > extent
    return points[points <= extent]


@pytest.mark.parametrize("name", ["boxes", "gaps"])
def test_the_cantor_set(name):
    rng = np.random.default_rng(1)
    counts = count_positions([cantor(rng) for _ in range(40)], extent=2e6, smallest=1)
    value, error, status = row(fit_dimension(counts, window=(16, 16384)), name)
    assert status == "ok"
    assert abs(value - np.log(2) / np.log(3)) < 3 * error < 0.05


@pytest.mark.parametrize("name", ["boxes", "gaps"])
@pytest.mark.parametrize("dimension", [1 / 3, 0.5])
def test_a_heavy_tailed_renewal_set(dimension, name):
    rng = np.random.default_rng(2)
    sets = [renewal(rng, dimension, 1e8) for _ in range(64)]
    counts = count_positions(sets, extent=1e8, smallest=1)
    value, error, status = row(fit_dimension(counts, window=(256, 1e6)), name)
    assert status == "ok"
    assert abs(value - dimension) < 3 * error < 0.05


def test_a_poisson_set_is_a_line_from_afar_and_points_from_near():
    rng = np.random.default_rng(3)
    sets = [rng.uniform(0, 1e4, 10_000) for _ in range(16)]
    counts = count_positions(sets, extent=1e4, smallest=2**-12)
    far, near = (fit_dimension(counts, window=w) for w in ((16, 512), (2**-12, 2**-8)))
    assert row(far, "boxes")[0] == pytest.approx(1, abs=1e-6)
    assert row(far, "gaps")[2].startswith("the counts run out")
    assert row(near, "boxes")[0] == pytest.approx(0, abs=0.002)
    assert row(fit_dimension(counts, window=(0.06, 16)), "boxes")[2].startswith("no plateau")

    slopes = local_dimensions(counts).sel(estimator="boxes", length=slice(0.01, 4))
    lower = slopes["length"] / np.sqrt(2)
    exact = 1 - np.log2(1 + np.exp(-lower))
    assert (abs(slopes["local_dimension"] - exact) < 4 * slopes["local_dimension_error"]).all()


@given(st.lists(st.floats(0, 1000), max_size=30), st.integers(-20, 20))
def test_counts_do_not_depend_on_the_unit_or_the_order(points, power):
    unit = 2.0**power
    first = count_positions([points, []], extent=1000, smallest=1)
    scaled = [np.array(points[::-1]) * unit, []]
    second = count_positions(scaled, extent=1000 * unit, smallest=unit)
    for name in ("points", "boxes", "gaps"):
        np.testing.assert_array_equal(first[name], second[name])
    assert (np.diff(first["boxes"]) <= 0).all()


@pytest.mark.parametrize(
    ("sets", "extent", "message"),
    [
        ([[1.0]], 100, "at least 2 sets"),
        ([1.0, 2.0], 100, "flat arrays"),
        ([[1.0], [np.nan]], 100, "a position is nan"),
        ([[1.0], [101.0]], 100, "a position is 101"),
        ([[1.0], ["x"]], 100, "other than numbers"),
        ([[1.0], [2.0]], 8, "ratio"),
    ],
)
def test_bad_sets_are_refused(sets, extent, message):
    with pytest.raises(InputError, match=message):
        count_positions(sets, extent=extent, smallest=1)


def test_a_window_with_too_few_lengths_is_refused():
    counts = count_positions([[1.0], [2.0]], extent=1000, smallest=1)
    with pytest.raises(InputError, match="widen"):
        fit_dimension(counts, window=(2, 8))
