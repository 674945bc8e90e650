"""Each seed draws a sweep of eight points for each family, with `t_max` from 64 to 8192 and,
independently, 3×10⁵ to 3×10⁷ particles."""

from calibration import grids, sweeps

SEEDS = 24
FIRST_SEED = sweeps.FIRST_SEED
POOLED = "stream"


def trial(seed):
    return sweeps.each_family(grids.short, seed)
