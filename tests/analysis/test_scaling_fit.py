"""The fit's errors and goodness, on curves whose noise accumulates as a simulation's does."""

from dataclasses import replace

import numpy as np
import pytest

from ballistic.analysis.collapse.fit import FEW_REPLICAS, Model, Parameter, fit_model
from ballistic.analysis.collapse.table import Curves, tabulate
from ballistic.analysis.fitting.resampling import jackknife

TIMES = 2.0 ** np.arange(16)


def replicas(seed, count=64):
    steps = np.random.default_rng(seed).normal(size=(count, 1, len(TIMES)))
    return TIMES**-0.7 * np.exp(TIMES**-0.5) * (1 + 1e-3 * np.cumsum(steps, axis=-1))


def fit(table):
    def design(nonlinear):
        return np.column_stack([np.log(TIMES), np.ones(len(TIMES)), TIMES ** -nonlinear[0]])

    rows, omega = np.ones(len(TIMES), bool), Parameter("omega", 1.0, 0.1, 2.0)
    return fit_model(table, Model(rows, design, [omega], np.full(3, np.inf), ["slope"]))


def test_the_error_is_that_of_refitting_every_jackknife_sample():
    samples = replicas(1)
    table = tabulate([Curves(0.0, TIMES, samples)])

    def refit(means):
        value = np.log(means[0][0])
        found = fit(replace(table, value=value))
        return [found["slope"], found["omega"]]

    _, errors = jackknife(refit, [samples])
    errors *= 1 + FEW_REPLICAS / len(samples)
    found = fit(table)
    assert [found.errors["slope"], found.errors["omega"]] == pytest.approx(errors, rel=0.02)


def test_errors_and_quality_are_calibrated_although_times_are_correlated():
    fits = [fit(tabulate([Curves(0.0, TIMES, replicas(seed))])) for seed in range(150)]
    pulls = [(one["slope"] + 0.7) / one.errors["slope"] for one in fits]
    assert np.std(pulls) == pytest.approx(1, abs=0.2)
    assert np.mean([one.quality for one in fits]) == pytest.approx(1, abs=0.15)
    assert np.mean([one.p_value < 0.5 for one in fits]) == pytest.approx(0.5, abs=0.15)


def test_a_curve_ends_where_its_counts_first_run_out():
    samples = replicas(1)
    samples[1:, :, 10] = 0
    assert list(tabulate([Curves(0.0, TIMES, samples)]).scale) == list(TIMES[:10])
