"""Plateaus in tables whose times have noise of their own, from 0.2% to 3%. The curves approach
their limit as a power from 1/2 to 3/2. In the last row they decay to 0 instead, as a power from
0.1 to 0.3, and a run is right if it finds no plateau.
"""

import numpy as np
import pandas as pd

from ballistic import analysis
from ballistic.studies import Estimate
from calibration.synthetic import result

SEEDS = 400
REPLICAS = 16


def _means(rng, times, exact, noise):
    measured = exact * (1 + noise * rng.normal(size=len(times)))
    return pd.DataFrame(
        {"time": times, "concentration": measured, "concentration_error": noise * exact}
    )


def _replicas(rng, times, exact, noise):
    measured = exact * (1 + noise * REPLICAS**0.5 * rng.normal(size=(REPLICAS, len(times))))
    wide = pd.DataFrame(measured, columns=times).rename_axis(index="replica", columns="time")
    return wide.stack().to_frame("concentration")


def _final(table):
    return result(analysis.final_concentration(table, "all"), "final_concentration")


def trial(seed):
    rng = np.random.default_rng(seed)
    times, noise = 2.0 ** np.arange(rng.integers(11, 17)), 10 ** rng.uniform(-2.7, -1.5)
    limit = rng.uniform(0.05, 0.3)
    exact = limit + 0.5 * (1 + times) ** -rng.uniform(0.5, 1.5)
    yield "`final_concentration`, means", _final(_means(rng, times, exact, noise)), limit
    yield "`final_concentration`, replicas", _final(_replicas(rng, times, exact, noise)), limit
    endless = 0.9 * np.exp(-times / 2) + 0.1 * (1 + times) ** -rng.uniform(0.1, 0.3)
    fooled = _final(_means(rng, times, endless, noise)).status == "ok"
    yield "no plateau", Estimate("found", float(fooled), 0.0), 0.0
