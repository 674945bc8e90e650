import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import i0e, i1e

import ballistic
from ballistic.analysis.impurity import direct_impurity, fast_impurity
from ballistic.analysis.impurity.laws import compare_survival
from ballistic.errors import InputError
from ballistic.kernels.arrangement import fates
from ballistic.kernels.background import draw_background, probe_lifetimes
from ballistic.sampling.fast_impurity import TIMES


def test_the_background_is_poisson_and_balanced():
    x, v = draw_background(np.random.default_rng(1), 200_000)
    assert stats.kstest(np.diff(x), "expon").pvalue > 1e-3
    assert abs(v.mean()) < 4 / math.sqrt(len(v))


@given(st.integers(0, 2**32), st.sampled_from([-3, -1, -0.4, 0, 0.9, 1, 1.05, 3]))
def test_a_probe_dies_when_a_real_impurity_would(seed, w):
    x, v = draw_background(np.random.default_rng(seed), 80)
    starts = np.array([-2.5, 20, 21, 45, 200])
    probed = probe_lifetimes(x, v, fates(x, v)[1], starts, float(w))
    real = [ballistic.annihilate([start, *x], [w, *v]).lifetime[0] for start in starts]
    assert_allclose(probed, real, rtol=1e-9)


def solve_renewal_equation(times, step):
    """S(t) at w = 3 by the trapezoid rule, from the density u of meeting a new particle at x."""
    x = step * np.arange(round(6 * max(times) / step))
    base = np.concatenate([[0.5], i1e(x[1:]) / x[1:]])
    u, ends = np.zeros_like(x), 0.0
    u[0] = 1
    for k in range(1, len(x)):
        # Triangles that end at x[k] began after x[k]/2.
        first = (k + 1) // 2
        known = (
            u[first:k] @ base[k - first : 0 : -1] - (k % 2 == 0) * u[first] * base[k - first] / 2
        )
        known, own = step * known / 2, step * base[0] / 4
        u[k] = (u[k - 1] * (1 - step / 2) + step / 2 * (ends + known)) / (1 + step / 2 * (1 - own))
        ends = known + own * u[k]
    caught = u * (i0e(x) + i1e(x))
    return np.array(
        [
            np.trapezoid(u[x >= 4 * t], dx=step) / 2 + np.trapezoid(caught[x >= 2 * t], dx=step) / 2
            for t in times
        ]
    )


def test_the_ensemble_solves_the_renewal_equation_deep_into_the_tail():
    times = [1, 8, 64, 512]
    coarse, fine = (solve_renewal_equation(times, step) for step in (0.25, 0.125))
    expected = fine * (fine / coarse) ** (1 / 3)
    measured = fast_impurity(3, seed=1, walkers=20_000).sel(time=times)
    assert expected[-1] < 1e-14
    assert (measured.survival_error < 0.04 * expected).all()
    assert (abs(measured.survival - expected) < 4 * measured.survival_error).all()


@pytest.mark.parametrize("w", [1.05, 10])
def test_the_ensemble_agrees_with_the_general_kernel(w):
    direct = direct_impurity(w, seed=1, particles=2e6, t_max=1024, keep_replicas=True)
    ensemble = fast_impurity(w, seed=1, keep_replicas=True)
    ratio = compare_survival(direct, ensemble.survival)["survival_ratio"]
    assert abs(ratio.value - 1) < 4 * ratio.error < 0.15


@pytest.mark.parametrize("w", [1.000001, 100])
def test_the_extreme_velocities_lose_no_weight_and_reach_the_floor(w):
    result = fast_impurity(w, seed=1, walkers=1)
    first = result.isel(time=0)
    assert abs(first.survival - math.exp(-w * first.time.item())) < 4 * first.survival_error + 1e-3
    assert result.survival[-1] < 1e-30
    assert (result.survival.diff("time") <= 0).all()
    assert result.time[-1] < TIMES[-1]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fast_impurity(1, seed=1), "from 1.000001 to 100"),
        (lambda: fast_impurity(math.nan, seed=1), "w is nan"),
        (lambda: fast_impurity(2, seed=1, walkers=0), "walkers is 0"),
        (lambda: direct_impurity(0, seed=1, particles=1, t_max=1e9), "1/16 to 100000"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
