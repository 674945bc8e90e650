"""The histogram of lifetimes, flat, with entry ``bin * species_count + species``.

Bin k holds the lifetimes that exactly k grid times do not exceed. The grid times are the
doubles with a short mantissa, so a lifetime's top bits give its bin without a logarithm.
"""

import numpy as np

from ballistic.kernels.jit import step
from ballistic.model.times import MANTISSA_BITS, MIN_TIME

BIN_SHIFT = 52 - MANTISSA_BITS
# Shorter lifetimes are raised to this one, which falls just before the grid, in bin 0.
SHORTEST = float(np.nextafter(MIN_TIME, 0))
BIN_OFFSET = int(np.float64(SHORTEST).view(np.int64)) >> BIN_SHIFT


@step
def lifetime_bin(lifetime: float) -> int:
    return (np.float64(max(lifetime, SHORTEST)).view(np.int64) >> BIN_SHIFT) - BIN_OFFSET
