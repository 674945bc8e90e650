"""Remove, without branching, the neighbours that are sure to annihilate each other.

Two neighbours that would meet at (x*, t*) do so if nobody else gets there first. On each side
that is certain when the nearest few particles, at their own velocities, and the next one, at
the most threatening velocity there is, all fall short of x* at t*. Such a pair never touches
anyone else, so the system without it evolves just as before and can be sieved again.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import step
from ballistic.kernels.particles import BLOCK
from ballistic.kernels.simd import LANES, append, load, pack_mask, splat, store
from ballistic.kernels.tally import death_records

# Particles start at this index; sentinels stand before and after them.
PAD = LANES
TAIL = 2 * LANES
ALL_LANES = (1 << LANES) - 1
# Far above the rounding error within a block. Closer calls are left to the skyline.
CLEARANCE = 1e-9

# These four decide the speed and never the counts. The reach is the "nearest few".
NEAR_PASSES = 2
NEAR_REACH = 1
FAR_REACH = 3
# A pass costs about this share of what the skyline would spend on the same particles.
LEAST_YIELD = 1 / 7

#: Positions and tagged velocities.
Block = tuple[NDArray[np.float64], NDArray[np.float64]]
Words = NDArray[np.uint64]


class Bounds(NamedTuple):
    """What the sieve may take for granted about a block that starts at 0."""

    length: float
    v_min: float
    v_max: float
    t_max: float


@step
def _post_sentinels(block: Block, end: int, bounds: Bounds) -> None:
    """Stand in for the unknown outside with the worst it could send, from the block's edges."""
    x, v = block
    store(x, 0, splat(0.0))
    store(v, 0, splat(bounds.v_max))
    for start in (end, end + LANES):
        store(x, start, splat(bounds.length))
        store(v, start, splat(bounds.v_min))


@step
def _sieve(
    block: Block, kept: Block, count: int, bounds: Bounds, deaths: Words, pairs: int, reach: int
) -> int:
    (x, v), (kept_x, kept_v) = block, kept
    _, v_min, v_max, t_max = bounds
    _post_sentinels(block, PAD + count, bounds)
    end, found, spill = PAD, pairs, 0
    for i in range(PAD, PAD + count, LANES):
        here, speed, next_speed = load(x, i), load(v, i), load(v, i + 1)
        closing = speed - next_speed
        t = (load(x, i + 1) - here) / closing
        meeting = here + speed * t
        left, right = meeting - CLEARANCE, meeting + CLEARANCE
        clear = (closing > 0.0) & (t < t_max)
        for k in range(1, reach + 1):
            clear = clear & (load(x, i - k) + load(v, i - k) * t < left)
            clear = clear & (load(x, i + 1 + k) + load(v, i + 1 + k) * t > right)
        clear = clear & (load(x, i - 1 - reach) + v_max * t < left)
        sure = pack_mask(clear & (load(x, i + 2 + reach) + v_min * t > right))
        found = append(deaths, found, death_records(t, speed, next_speed), sure)

        # A pair that starts in the last lane ends in the next vector.
        gone = sure | sure << 1 | spill
        spill = gone >> LANES
        append(kept_x, end, here, ~gone & ALL_LANES)
        end = append(kept_v, end, speed, ~gone & ALL_LANES)
    return count - 2 * (found - pairs)


@step
def sieve_block(block: Block, spare: Block, bounds: Bounds, deaths: Words) -> tuple[Block, int]:
    """Sieve a fresh block for as long as that pays, adding a record to `deaths` for each pair.

    Returns whichever of the two blocks holds the particles that are left, and their number.
    """
    count, passes = BLOCK, 0
    while True:
        before, pairs = count, (BLOCK - count) // 2
        if passes < NEAR_PASSES:
            count = _sieve(block, spare, count, bounds, deaths, pairs, NEAR_REACH)
        else:
            count = _sieve(block, spare, count, bounds, deaths, pairs, FAR_REACH)
        block, spare, passes = spare, block, passes + 1
        if before - count <= LEAST_YIELD * before:
            return block, count
