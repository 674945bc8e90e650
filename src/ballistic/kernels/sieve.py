"""Remove, without branching, the neighbours that are sure to annihilate each other.

Two neighbours that would meet at (x*, t*) do so if nobody else gets there first. On each side
that is certain when the next particle, at its own velocity, and the one after, at the most
threatening velocity there is, both fall short of x* at t*. Such a pair never touches anyone
else, so the system without it evolves just as before and can be sieved again.
"""

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import kernel, step
from ballistic.kernels.particles import SPECIES_MASK
from ballistic.kernels.simd import LANES, append, bits_of, load, pack_mask, splat, store, where
from ballistic.kernels.tally import BIN_OFFSET, BIN_SHIFT, SHORTEST

# Particles start at this index; sentinels stand before and after them.
PAD = LANES
TAIL = 2 * LANES
# Far above the rounding error within a block. Closer calls are left to the skyline.
CLEARANCE = 1e-9
ALL_LANES = (1 << LANES) - 1

Doubles = NDArray[np.float64]


@step
def _post_sentinels(
    x: Doubles, v: Doubles, end: int, length: float, v_min: float, v_max: float
) -> None:
    """Stand in for the unknown outside with the worst it could send, from the block's edges."""
    store(x, 0, splat(0.0))
    store(v, 0, splat(v_max))
    for start in (end, end + LANES):
        store(x, start, splat(length))
        store(v, start, splat(v_min))


@kernel
def sieve(
    x: Doubles,
    v: Doubles,
    count: int,
    length: float,
    velocities: Doubles,
    t_max: float,
    kept_x: Doubles,
    kept_v: Doubles,
    deaths: NDArray[np.uint64],
    pairs: int,
) -> int:
    """Sieve the `count` particles of a block once, and return how many are kept.

    Each pair adds a word to `deaths`, from index `pairs` on: the tally entries of its two
    particles, 32 bits each.
    """
    v_min, v_max = velocities[0], velocities[-1]
    end = PAD + count
    _post_sentinels(x, v, end, length, v_min, v_max)
    row = np.uint32(len(velocities))
    kept, found, spill = PAD, pairs, 0
    for i in range(PAD, end, LANES):
        here, speed, next_speed = load(x, i), load(v, i), load(v, i + 1)
        closing = speed - next_speed
        t = (load(x, i + 1) - here) / closing
        meeting = here + speed * t
        left, right = meeting - CLEARANCE, meeting + CLEARANCE
        sure = pack_mask(
            (closing > 0.0)
            & (t < t_max)
            & (load(x, i - 1) + load(v, i - 1) * t < left)
            & (load(x, i - 2) + v_max * t < left)
            & (load(x, i + 2) + load(v, i + 2) * t > right)
            & (load(x, i + 3) + v_min * t > right)
        )
        bins = bits_of(where(t > SHORTEST, t, splat(SHORTEST))) >> BIN_SHIFT
        entry = (bins - BIN_OFFSET & 0xFFFFFFFF) * row
        first, second = bits_of(speed) & SPECIES_MASK, bits_of(next_speed) & SPECIES_MASK
        found = append(deaths, found, (entry + first) | (entry + second) << 32, sure)

        # A pair that starts in the last lane ends in the next vector.
        gone = sure | sure << 1 | spill
        spill = gone >> LANES
        append(kept_x, kept, here, ~gone & ALL_LANES)
        kept = append(kept_v, kept, speed, ~gone & ALL_LANES)
    return count - 2 * (found - pairs)
