import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ballistic.analysis.fitting.resampling import jackknife, resample
from ballistic.errors import InputError


@given(st.integers(2, 64), st.integers(0, 100))
def test_for_a_mean_it_is_the_standard_error(count, seed):
    values = np.random.default_rng(seed).normal(size=(count, 3))
    value, error = jackknife(lambda means: means[0], [values])
    np.testing.assert_allclose(value, values.mean(axis=0))
    np.testing.assert_allclose(error, stats.sem(values))


def test_unequal_blocks_and_several_points_keep_the_variance():
    rng, trials = np.random.default_rng(1), 20_000
    first, second = rng.normal(size=(11, trials)), rng.normal(size=(29, trials))
    _, error = jackknife(lambda means: means[0] - means[1], [first, second], blocks=8)
    # The variance estimate has 7 degrees of freedom; the limit is four sigma.
    assert np.mean(error**2) == pytest.approx(1 / 11 + 1 / 29, rel=4 * np.sqrt(2 / 7 / trials))


def test_one_replica_has_no_error_bar():
    with pytest.raises(InputError, match="at least 2 replicas"):
        resample([[[1.0]]])
