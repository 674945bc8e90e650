"""One grid of 20 × 20 × 5 drawn values of (p0, p1, ε), with 2×10⁶ particles and `t_max: 1024`."""

import numpy as np

from calibration import grids, sweeps

SEEDS = 1
FIRST_SEED = sweeps.FIRST_SEED
POOLED = "grid"


def trial(seed):
    return sweeps.sweep(grids.plain_grid(np.random.default_rng(seed)), "five velocities", seed)
