import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ballistic.analysis.fitting.resampling import resample, row_error
from ballistic.errors import InputError


@given(st.integers(2, 64), st.integers(0, 100))
def test_for_a_mean_it_is_the_standard_error(count, seed):
    values = np.random.default_rng(seed).normal(size=(count, 3))
    (rows,) = resample([values])
    np.testing.assert_allclose(rows[0], values.mean(axis=0))
    np.testing.assert_allclose(row_error(rows), stats.sem(values))


def test_unequal_blocks_and_several_points_keep_the_variance():
    rng, trials = np.random.default_rng(1), 20_000
    first, second = rng.normal(size=(11, trials)), rng.normal(size=(29, trials))
    error = row_error(np.subtract(*resample([first, second], blocks=8)))
    # The variance estimate has 7 degrees of freedom; the limit is four sigma.
    assert np.mean(error**2) == pytest.approx(1 / 11 + 1 / 29, rel=4 * np.sqrt(2 / 7 / trials))


def test_one_replica_has_no_error_bar():
    with pytest.raises(InputError, match="at least 2 replicas"):
        resample([[[1.0]]])
