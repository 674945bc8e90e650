"""The pool's bias where seven evenly spaced velocities all decay alike, which takes three
directions. No exponent is assumed. Pools of 512, 2,048 and 8,192 give the mean local exponent from
t = 10⁴ to 3×10⁷. If the bias follows 1 / pool, the two smaller and the two larger extrapolate to
the same value. A study uses 512 and 8,192 first, and then 1,024 and 32,768."""

import numpy as np

from ballistic.analysis.cascade.pools import DOUBT, Unbiased
from ballistic.analysis.cascade.trajectory import Trajectory
from ballistic.analysis.fitting.result import Measured
from ballistic.sampling import sample_replicas
from calibration.searches import by_cascade

SEEDS = 8
FIRST_SEED = 40_001
CASCADES = {512: 64, 2048: 24, 8192: 12}
T_MAX, FIRST_LEVEL = 2.0**25, 4


def trial(seed):
    model = {"vary": "fractions", "velocities": np.linspace(-1, 1, 7)}
    found = by_cascade(seed, model, exponents=False, t_limit=T_MAX).outcome
    aim = found.aim.corrected(found.large, found.step)
    pools = [
        sample_replicas(aim.point(t_max=T_MAX, pool=pool, seed=seed), 0, count)
        for pool, count in CASCADES.items()
    ]
    small, middle, large = Trajectory.of_pools(pools, aim.rivals)
    coarse, fine = (
        Unbiased.of(more.slopes, fewer.slopes, (more.pool / fewer.pool)[1:])
        for fewer, more in ((small, middle), (middle, large))
    )
    gap = (coarse.rows - fine.rows)[:, FIRST_LEVEL:].mean(axis=1)
    doubt = DOUBT * coarse.bias[0, FIRST_LEVEL:].mean()
    yield "the smaller pair's α less the larger pair's", Measured.of(gap, systematic=doubt), 0
