"""The window exponent of a pure power with α from 0.1 to 1.2, from tables such as users have.
Short tables have 4 to 8 times and long ones 30 to 80. Their times are independent or share their
particles, and the estimator is not told which. In the last row, some of 32 replicas are repeated.
"""

import warnings

import numpy as np
import pandas as pd

from ballistic import analysis
from calibration.synthetic import result

SEEDS = 200
WINDOW = (8, 4096)
REPLICAS = 32


def _survivors(rng, exact, replicas):
    """Return the concentrations of particles that die independently, on (replica, time)."""
    deaths = rng.poisson(-np.diff(exact, append=0) * 1e8, (replicas, len(exact)))
    return np.cumsum(deaths[:, ::-1], axis=1)[:, ::-1] / 1e8


def _tables(rng, alpha):
    for length, counts in (("short", (4, 9)), ("long", (30, 81))):
        times = np.geomspace(*WINDOW, rng.integers(*counts))
        exact = times**-alpha
        error = np.sqrt(exact / 1e8)
        for kind, measured in (
            ("independent", rng.normal(exact, error)),
            ("shared", _survivors(rng, exact, 1)[0]),
        ):
            columns = {"time": times, "concentration": measured, "concentration_error": error}
            yield f"{length}, {kind}", pd.DataFrame(columns)
    replicas = _survivors(rng, exact, REPLICAS)
    pooled = np.concatenate([replicas, replicas[: rng.integers(1, REPLICAS + 1)]])
    wide = pd.DataFrame(pooled, columns=times).rename_axis(index="replica", columns="time")
    yield "copied replicas", wide.stack().to_frame("concentration")


def trial(seed):
    rng = np.random.default_rng(seed)
    alpha = rng.uniform(0.1, 1.2)
    for label, table in _tables(rng, alpha):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".* are copies of others")
            found = analysis.window_exponents(table, WINDOW)
        yield f"`alpha`, {label}", result(found, "alpha"), alpha
