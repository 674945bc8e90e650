"""The particles that the sieve leaves, kept until the skyline can settle their fates.

Positions are measured from the *front*, the last particle drawn before the latest settling,
so they keep their precision however long the stream grows.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import kernel, step
from ballistic.kernels.particles import BLOCK, ParticleSource, draw_block, species_of
from ballistic.kernels.sieve import PAD, TAIL, sieve
from ballistic.kernels.skyline import NOBODY, sweep
from ballistic.kernels.tally import lifetime_bin

# A pass costs about this share of what the skyline would spend on the same particles.
LEAST_YIELD = 1 / 16
UNLIMITED = 1 << 62
FREE, CLAIMED, SETTLED = range(3)


class Backlog(NamedTuple):
    """Room for particles, and for the skyline's records of them."""

    x: NDArray[np.float64]
    v: NDArray[np.float64]
    lifetime: NDArray[np.float64]
    partner: NDArray[np.int64]
    behind: NDArray[np.int64]
    status: NDArray[np.uint8]

    @classmethod
    def with_room(cls, capacity: int) -> Self:
        x, v, lifetime = np.empty((3, capacity))
        partner, behind = np.empty((2, capacity), np.int64)
        return cls(x, v, lifetime, partner, behind, np.empty(capacity, np.uint8))


@step
def _aligned(rows: int, columns: int) -> NDArray[np.float64]:
    """Return rows that start on cache lines, so that fewer vectors straddle two."""
    raw = np.empty(rows * columns + 8)
    start = -np.int64(raw.ctypes.data) % 64 // 8
    return raw[start : start + rows * columns].reshape(rows, columns)


@kernel
def feed(
    source: ParticleSource,
    t_max: float,
    backlog: Backlog,
    size: int,
    most_blocks: int,
    far_enough: float,
    tally: NDArray[np.int64],
) -> tuple[int, int, float]:
    """Draw and sieve blocks until the backlog is full, or either limit is reached.

    Returns the backlog's new size, the blocks drawn and the position of the last particle.
    """
    space = _aligned(4, PAD + BLOCK + TAIL)
    x, v, kept_x, kept_v = space[0], space[1], space[2], space[3]
    deaths = np.empty(BLOCK // 2 + TAIL, np.uint64)
    entries = deaths.view(np.uint32)
    blocks, front = 0, 0.0
    while blocks < most_blocks and front <= far_enough and size + BLOCK <= len(backlog.x):
        draw_block(source, x[PAD:], v[PAD:])
        length, count = x[PAD + BLOCK - 1], BLOCK
        while True:
            before, pairs = count, (BLOCK - count) // 2
            count = sieve(
                x, v, count, length, source.velocities, t_max, kept_x, kept_v, deaths, pairs
            )
            x, v, kept_x, kept_v = kept_x, kept_v, x, v
            if before - count <= LEAST_YIELD * before:
                break
        for k in range(BLOCK - count):
            tally[entries[k]] += 1
        new_x, new_v, left_x, left_v = backlog.x[size:], backlog.v[size:], x[PAD:], v[PAD:]
        for k in range(count):
            new_x[k], new_v[k] = front + left_x[k], left_v[k]
        size, blocks, front = size + count, blocks + 1, front + length
    return size, blocks, front


@kernel
def settle(
    backlog: Backlog,
    size: int,
    front: float,
    velocities: NDArray[np.float64],
    t_max: float,
    window: tuple[float, float],
    depth: int,
    tally: NDArray[np.int64],
) -> int:
    """Mark the pairs that no particle beyond `front` can disturb, and tally those in `window`.

    Returns the index of the *guard*, or `NOBODY`: the last survivor that is out of reach or
    has `depth` survivors to its right. So long as the guard lives, all to its left is settled.
    """
    x, v, lifetime, partner, behind, status = backlog
    sweep(x[:size], v[:size], t_max, UNLIMITED, partner, lifetime, behind)
    v_min, v_max, row = velocities[0], velocities[-1], len(velocities)
    status[:size] = FREE
    guard = NOBODY
    for p in range(size - 1, -1, -1):
        if status[p] != FREE:
            continue
        j, t = partner[p], lifetime[p]
        beyond_reach = guard != NOBODY or x[p] + (v[p] - v_min) * t < front
        if j == NOBODY:
            depth -= 1
            if guard == NOBODY and (beyond_reach or depth < 0):
                guard = p
        elif beyond_reach:
            status[j] = status[p] = SETTLED
            if window[0] < x[j] - (v_max - v[j]) * t <= window[1]:
                entry = lifetime_bin(t) * row
                tally[entry + species_of(v[j])] += 1
                tally[entry + species_of(v[p])] += 1
        else:
            status[j] = status[p] = CLAIMED
    return guard


@kernel
def retire(
    backlog: Backlog,
    stop: int,
    velocities: NDArray[np.float64],
    t_max: float,
    window: tuple[float, float],
    tally: NDArray[np.int64],
) -> int:
    """Tally the survivors in `window` before index `stop`, and return their number.

    Their places in the window are left in `lifetime` and their species in `partner`.
    """
    x, v, places, species, _, status = backlog
    entry = lifetime_bin(t_max) * len(velocities)
    found = 0
    for p in range(stop):
        place = x[p] - (velocities[-1] - v[p]) * t_max
        counted = (status[p] == FREE) & (window[0] < place) & (place <= window[1])
        places[found], species[found] = place - window[0], species_of(v[p])
        tally[entry + species_of(v[p])] += counted
        found += counted
    return found


@kernel
def close_ranks(backlog: Backlog, start: int, size: int, front: float) -> int:
    """Keep the unsettled particles from `start` on, measured from `front`; return how many."""
    x, v, status = backlog.x, backlog.v, backlog.status
    kept = 0
    for p in range(start, size):
        x[kept], v[kept], status[kept] = x[p] - front, v[p], status[p]
        kept += status[p] != SETTLED
    return kept
