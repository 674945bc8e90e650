"""The histogram of lifetimes, flat, with entry ``bin * species_count + species``.

Bin k holds the lifetimes that exactly k grid times do not exceed. The grid times are the
doubles with a short mantissa, so a lifetime's top bits give its bin without a logarithm.
"""

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import step
from ballistic.kernels.particles import SPECIES_BITS, SPECIES_MASK
from ballistic.kernels.simd import LANES, Vector, bits_of, load, splat, store, where
from ballistic.model.times import MANTISSA_BITS, MIN_TIME

BIN_SHIFT = 52 - MANTISSA_BITS
# The last bin before the grid starts; all shorter lifetimes join it, as bin 0.
BIN_OFFSET = (int(np.float64(MIN_TIME).view(np.int64)) >> BIN_SHIFT) - 1
LIFETIME_MASK = -1 << 2 * SPECIES_BITS


@step
def lifetime_bin(lifetime: float) -> int:
    return max((int(np.float64(lifetime).view(np.int64)) >> BIN_SHIFT) - BIN_OFFSET, 0)


@step
def death_records(lifetime: Vector, left_velocity: Vector, right_velocity: Vector) -> Vector:
    """Return each pair's lifetime, with its two species in place of the lowest bits."""
    left, right = bits_of(left_velocity) & SPECIES_MASK, bits_of(right_velocity) & SPECIES_MASK
    return bits_of(lifetime) & LIFETIME_MASK | left | right << SPECIES_BITS


@step
def tally_deaths(
    deaths: NDArray[np.uint64], pairs: int, species_count: int, tally: NDArray[np.int64]
) -> None:
    """Count the first `pairs` records, which are used up: each becomes two 32-bit entries."""
    for start in range(0, pairs, LANES):
        records = load(deaths, start)
        top = records >> BIN_SHIFT
        bins = where(top > BIN_OFFSET, top - BIN_OFFSET, splat(np.uint64(0)))
        row = (bins & 0xFFFF) * np.uint16(species_count)
        left, right = records & SPECIES_MASK, records >> SPECIES_BITS & SPECIES_MASK
        store(deaths, start, (row + left) | (row + right) << 32)
    entries = deaths.view(np.uint32)
    for k in range(2 * pairs):
        tally[entries[k]] += 1
