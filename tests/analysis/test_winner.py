import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from ballistic import analysis, theory
from ballistic.model import time_grid


def replicas(curves, times, noise, **coords):
    """Eight replicas whose mean is exactly `curves`, with relative errors of `noise`."""
    scatter = np.random.default_rng(1).normal(size=(8, len(curves), len(times)))
    scatter = (scatter - scatter.mean(axis=0)) * noise * np.sqrt(8)
    values = np.array(list(curves.values())) * (1 + scatter)
    return xr.Dataset(
        {"concentration": (("replica", "species", "time"), values)},
        {"species": list(curves), "time": times, **coords},
    )


@pytest.mark.parametrize("p0", [0.01, 0.1, 0.2, 0.245, 0.25, 0.255, 0.3, 0.6])
def test_exact_curves_never_give_the_wrong_phase_however_early_they_end(p0):
    times = np.array(time_grid(1e6))
    exact = theory.three_velocity(p0, times)
    curves = {"stationary": exact.stationary.values, "fast": exact.mover.values}
    data = replicas(curves, times, 1e-6).assign_attrs(meeting_time=1.0)
    found = [analysis.winner(data.isel(time=slice(stop))) for stop in range(1, len(times) + 1)]
    truth = "undecided" if p0 == 0.25 else "fast" if p0 < 0.25 else "stationary"
    assert set(found) == {"undecided", truth}
    assert found[-1] == truth


@given(st.floats(0, 1), st.floats(-1, 0.09), st.floats(0.05, 20))
def test_a_rival_that_keeps_up_is_not_beaten(alpha, gap, share):
    times = np.array(time_grid(1024))
    curves = {"a": times**-alpha, "b": share * times**-alpha * (times / 1024) ** -gap}
    assert analysis.winner(replicas(curves, times, 1e-4)) != "a"


def test_noise_leaves_a_true_lead_undecided():
    times = np.array(time_grid(1024))
    curves = {"a": times**-0.5, "b": times**-0.65}
    assert analysis.winner(replicas(curves, times, 1e-3)) == "a"
    assert analysis.winner(replicas(curves, times, 0.04)) == "undecided"


def test_nothing_is_decided_before_the_nearest_velocities_meet():
    times = np.array(time_grid(1024))
    curves = {"a": times**-0.5, "b": times**-1.0}
    for slow, expected in ((0.5, "a"), (1e-3, "undecided")):
        data = replicas(curves, times, 1e-3, velocity=("species", [0, slow]))
        assert analysis.winner(data) == expected
