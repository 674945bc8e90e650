"""The curves of `drawn_exponents`, with five constants that no error covers each multiplied by a
random factor from 1/2 to 2. They say where a curve starts and ends, when it is steep, and when two
species part.
"""

from ballistic.analysis.decay import fates, rivals, slopes, winner
from calibration.cases import drawn_exponents
from calibration.constants import shaken

SEEDS = drawn_exponents.SEEDS
CONSTANTS = {
    slopes: ["DECAY_BEGUN", "USABLE_RELATIVE_ERROR"],
    fates: ["STEEP"],
    rivals: ["LARGEST_WIDENING"],
    winner: ["NEGLIGIBLE_SHARE"],
}


def trial(seed):
    with shaken(seed, CONSTANTS):
        return list(drawn_exponents.trial(seed))
