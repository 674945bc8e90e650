from fractions import Fraction
from functools import cache
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballistic.analysis import bullets as analysis
from ballistic.analysis.fitting.status import Cause
from ballistic.kernels.bullets import fire
from ballistic.report.claims import Evidence
from ballistic.report.claims.topics.bullets import findings
from ballistic.report.plates import save_plates
from ballistic.sampling import sample_replicas
from ballistic.sampling.bullets import SPEED_UNIT, bullets_point
from ballistic.studies import InProcess
from ballistic.studies.kinds.bullets import BulletsStudy
from ballistic.theory.bullets import survivor_law


def twin(speeds):
    """Follow the bullets in real time, the k-th fired at time k; return survivors and pairs."""
    flying, pairs = list(range(len(speeds))), []
    while meetings := [
        ((speeds[j] * j - speeds[i] * i) / (speeds[j] - speeds[i]), i, j)
        for i, j in pairwise(flying)
        if speeds[j] > speeds[i]
    ]:
        _, i, j = min(meetings)
        flying.remove(i)
        flying.remove(j)
        pairs.append((i, j))
    return flying, pairs


@given(st.integers(1, 60), st.integers(0, 2**32), st.sampled_from([0, 0.5]))
def test_every_part_of_a_volley_is_the_twins(bullets, seed, slowest):
    speeds = np.random.default_rng(seed).uniform(slowest, 1, (2, bullets))
    sizes = np.unique([1, (bullets + 1) // 2, bullets])
    for size, (survivors, threshold, widest) in zip(
        sizes, fire(1 / speeds, sizes)[:, 1].T, strict=True
    ):
        part = speeds[1, :size]
        flying, pairs = twin(part)
        assert survivors == len(flying)
        pair = max(pairs, key=lambda pair: (pair[1] - pair[0], pair[1]), default=None)
        assert widest == pytest.approx(part[list(pair)].mean() if pair else 0)
        assert 0 in twin([threshold * (1 + 1e-9), *part])[0]
        assert 0 not in twin([threshold * (1 - 1e-9), *part])[0]


@cache
def by_the_recurrence(n, k):
    if n < 2 or k < 0:
        return Fraction(n == k)
    return (by_the_recurrence(n - 1, k - 1) + (n - 1) * by_the_recurrence(n - 2, k)) / n


@given(st.integers(0, 60), st.integers(1, 30))
def test_the_exact_law_follows_its_recurrence(bullets, most):
    law = [by_the_recurrence(bullets, k) for k in range(most)]
    expected = np.array([*law, 1 - sum(law)], float)
    np.testing.assert_allclose(survivor_law(bullets, most), expected, atol=1e-14)


@pytest.mark.parametrize(
    ("bullets", "law"), [(2, "uniform"), (11, "reciprocal"), (1000, "uniform")]
)
def test_the_survivors_follow_the_exact_law_and_a_wrong_law_is_noticed(bullets, law):
    counts = sample_replicas(bullets_point(bullets, 2, law), 0, 8)
    data, found = analysis.survivor_counts(counts)
    assert data.p_value > 1e-3
    mean = found["mean_survivors"]
    assert abs(mean.value - found["exact_mean_survivors"].value) < 4 * mean.error
    longer = counts.assign_coords(size=counts["size"] + 2 * bullets)
    assert analysis.survivor_counts(longer)[0].p_value < 1e-9


def test_the_first_of_three_bullets_survives_as_an_integral_says():
    found = analysis.first_bullet(sample_replicas(bullets_point(2, 2), 0, 2)).sel(size=2, speed=0.5)
    # Followers a, b miss it if both are slower, or if b hits a first: 2/a − 1/b > 1/speed.
    a, b = np.meshgrid(*[(np.arange(2000) + 0.5) / 2000] * 2)
    exact = np.where(b > a, 2 / a - 1 / b > 2, a < 0.5).mean()
    assert abs(found.survival - exact) < 4 * found.survival_error < 0.003


@pytest.mark.long
def test_a_study_finds_the_critical_speed_that_symmetry_fixes(tmp_path):
    study = BulletsStudy(name="a", bullets=5000, volleys=2e4, speed_law="reciprocal")
    result = study.run(InProcess(), seed=2)
    best, front = result.estimates[:2]
    assert (best.quantity, best.status) == ("critical_speed", "ok")
    assert abs(best.value - 0.5) < 3 * best.error < 0.05
    assert abs(front.value - 0.5) < 3 * front.error
    assert len(save_plates(study, result, tmp_path)) == 3
    assert len(list(findings(Evidence([SimpleNamespace(study=study, result=result)])))) == 2


@cache
def counts():
    return sample_replicas(bullets_point(4096, 2), 0, 64)


def test_a_speed_that_keeps_drifting_or_that_the_front_contradicts_is_not_ok():
    def with_speed_added(change):
        sums = counts().widest_sum + counts().met * change / SPEED_UNIT
        return analysis.critical_speed(counts().assign(widest_sum=sums))[1]["critical_speed"]

    assert with_speed_added(0).status == "ok"
    assert with_speed_added(0.02 * np.log(counts()["size"])).status != "ok"
    assert with_speed_added(0.2).status.startswith("the two estimates disagree")


@pytest.mark.parametrize("bullets", [2, 9, 255])
def test_a_short_volley_has_no_critical_speed_but_still_draws(bullets, tmp_path):
    study = BulletsStudy(name="a", bullets=bullets, volleys=1)
    result = study.run(InProcess(), seed=2)
    assert result.estimates[0].cause == Cause.TOO_SHORT
    assert result.estimates[0].status.endswith("raise bullets")
    assert len(save_plates(study, result, tmp_path)) == 3
