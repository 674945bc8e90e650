"""Each seed draws a sweep by cascade for four symmetric families, with `t_max` from 2¹² to 2²⁴.
The pool is 16 times smaller than a study's."""

from calibration import grids, sweeps

SEEDS = 4
FIRST_SEED = sweeps.FIRST_SEED
POOLED = "cascade"


def trial(seed):
    return sweeps.each_family(grids.cascade, seed, without=("asymmetric", "near a boundary"))
