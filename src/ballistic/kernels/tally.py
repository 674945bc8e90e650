"""The histogram of lifetimes, flat, with entry ``bin * species_count + species``.

Bin k holds the lifetimes that exactly k grid times do not exceed. The grid times are the
doubles with a short mantissa, so a lifetime's top bits give its bin without a logarithm.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import bare_kernel, step
from ballistic.kernels.particles import species_of
from ballistic.model.times import MANTISSA_BITS, MIN_TIME

BIN_SHIFT = 52 - MANTISSA_BITS
# The last bin before the grid starts; all shorter lifetimes join it, as bin 0.
BIN_OFFSET = (int(np.float64(MIN_TIME).view(np.int64)) >> BIN_SHIFT) - 1


@step
def lifetime_bin(lifetime: float) -> np.int32:
    """In 32 bits, since AVX2 and NEON lack the vector instructions for 64."""
    top = np.int32(np.float64(lifetime).view(np.int64) >> 32) >> (BIN_SHIFT - 32)
    return max(np.int32(top - BIN_OFFSET), np.int32(0))


@step
def tally_entry(species_count: int, lifetime: float, velocity: float) -> np.uint32:
    """Unsigned, as are the indices of other hot loops, to spare numba's test for negative ones."""
    row = np.uint32(lifetime_bin(lifetime) * species_count)
    return np.uint32(row + np.uint32(species_of(velocity)))


class PairSpace(NamedTuple):
    """Room to tally up to some number of pairs at once."""

    gaps: NDArray[np.float64]
    left_v: NDArray[np.float64]
    right_v: NDArray[np.float64]
    entries: NDArray[np.uint32]


@step
def pair_space(pairs: int) -> PairSpace:
    return PairSpace(
        np.empty(pairs), np.empty(pairs), np.empty(pairs), np.empty(2 * pairs, np.uint32)
    )


@bare_kernel
def tally_pairs(space: PairSpace, count: int, species_count: int, tally: NDArray[np.int64]) -> None:
    """Count the first `count` pairs in `space`."""
    # One loop takes twice as long: it cannot vectorise, and its updates wait on divisions.
    gaps, left_v, right_v, entries = space
    left, right = entries[:count], entries[count:]
    # A miscompiled sieve gives pairs that never meet. They must fail the proof, not crash it.
    last = np.uint32(len(tally) - 1)
    for k in range(count):
        lifetime = gaps[k] / (left_v[k] - right_v[k])
        left[k] = min(tally_entry(species_count, lifetime, left_v[k]), last)
        right[k] = min(tally_entry(species_count, lifetime, right_v[k]), last)
    for k in range(count):
        tally[left[k]] += 1
        tally[right[k]] += 1
