"""The transitions of `collapse_families`, with ten constants that no error covers each multiplied
by a random factor from 1/2 to 2. They are the p-value that accepts a window, the noise at which a
curve ends, the priors of P and of faint corrections, the crossover's mark, and the status cuts.
"""

from ballistic.analysis.collapse import crossover, family, series
from ballistic.analysis.fitting import settling, table
from calibration.cases import collapse_families
from calibration.constants import shaken

SEEDS = collapse_families.SEEDS
CONSTANTS = {
    settling: ["MIN_P_VALUE"],
    table: ["MAX_RELATIVE_ERROR"],
    family: ["GUESS_RELATIVE_ERROR"],
    series: ["FAINT", "LEADING_WIDTH"],
    crossover: [
        "CROSSOVER_DEPARTURE",
        "MIN_DEPARTURE",
        "MAX_RELATIVE_ERROR",
        "MAX_TAIL_ERROR",
        "MAX_POWER_ERROR",
    ],
}


def trial(seed):
    with shaken(seed, CONSTANTS):
        return list(collapse_families.trial(seed))
