"""The fast impurity against its integral equation (`calibration/renewal.py`), which also gives the
limits. Each seed draws six velocities with w − 1 from 10⁻⁶ to 10⁻². The first has 8192 walkers and
gives the first four rows; the others have 2048.
"""

import numpy as np

from ballistic.analysis.impurity import fast_impurity, laws
from calibration.renewal import outcomes

SEEDS = 40
EXCESSES = np.geomspace(1e-6, 9e-3, 16)


def trial(seed):
    rng = np.random.default_rng(seed)
    excesses, walkers = rng.choice(EXCESSES, 6, replace=False), [8192] + [2048] * 5
    fast = {
        w: fast_impurity(w, seed=seed, walkers=size, keep_replicas=True)
        for w, size in zip(1 + excesses, walkers, strict=True)
    }
    w, replicas = next(iter(fast.items()))
    names = "mean_lifetime", "right_mover_probability"
    for name, exact in zip(names, outcomes(excesses[0]), strict=True):
        yield f"`{name}` over the equation's", laws.mean_of(replicas[name] / exact), 1
    tail = laws.tail_law(replicas, w)
    yield "`log_power`", tail["log_power"], 2
    yield "`log_squared_coefficient`", tail["log_squared_coefficient"], 1 / 4
    yield "`mean_lifetime_exponent`", laws.lifetime_exponent(fast), 1 / 2
    yield "`right_mover_exponent`", laws.right_mover_exponent(fast), 1 / 2
