"""Each seed draws a sweep of four points for each family, with `t_max` from 2¹³ to 2¹⁸ and 10⁷ to
10⁸ particles. The sweep of three velocities also has p0 = 1/4."""

from calibration import grids, sweeps

SEEDS = 8
FIRST_SEED = sweeps.FIRST_SEED
POOLED = "stream"


def trial(seed):
    return sweeps.each_family(grids.long, seed)
