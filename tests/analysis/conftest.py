import numpy as np
import pytest
import xarray as xr

from ballistic.model import time_grid


@pytest.fixture
def noisy():
    """Make replicas of known curves, with noise that accumulates in time as a gas's does."""

    def make(*, seed=0, replicas=48, particles=1e9, t_max=131072, **curves):
        times = np.array(time_grid(t_max))
        exact = np.array([curve(times) for curve in curves.values()])
        steps = np.random.default_rng(seed).normal(size=(replicas, *exact.shape))
        noise = np.cumsum(steps * np.sqrt(np.diff(times, prepend=0) * replicas / particles), -1)
        return xr.Dataset(
            {"concentration": (("replica", "species", "time"), exact * (1 + noise))},
            coords={"species": list(curves), "time": times},
        )

    return make
