"""One replica: a stream of particles, whose counts are those of the infinite line.

A fate at (x, t) depends on the particles that start between w = x − v_max·t and
x − v_min·t. A death, or a survivor at `t_max`, is counted if its w lies in the *window* that
the first `particles` particles span. That rule looks the same from every particle, so the
counts are unbiased, and it needs no margin on the left and one light cone on the right.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ballistic.errors import BallisticError
from ballistic.kernels.backlog import FREE, UNLIMITED, Backlog, close_ranks, feed, retire, settle
from ballistic.kernels.particles import BLOCK, ParticleSource, particle_source
from ballistic.kernels.skyline import NOBODY
from ballistic.model import Distribution, Spacing, time_grid

SurvivorSink = Callable[[NDArray[np.float64], NDArray[np.int64]], None]

FIRST_CAPACITY = 8 * BLOCK
# The unsettled particles are swept again each time, so they may fill only this share.
MOST_CARRIED = 1 / 8


def count_alive(
    distribution: Distribution,
    spacing: Spacing,
    *,
    particles: int,
    t_max: float,
    seed: np.random.SeedSequence,
    on_survivors: SurvivorSink | None = None,
) -> NDArray[np.int64]:
    """Return the number alive on (velocity, time), for a whole number of blocks of particles."""
    times = time_grid(t_max)
    if particles % BLOCK or times[-1] != t_max:
        raise ValueError(f"particles must be a multiple of {BLOCK}, and t_max a grid time")
    cone = distribution.span * t_max
    source = particle_source(distribution, spacing, seed)
    stream = _Stream(source, t_max, guard_depth(cone), on_survivors)

    blocks = particles // BLOCK
    while blocks:
        blocks -= stream.advance(blocks, math.inf, stream.tally)
    stream.window = (stream.window[0], 0.0)
    # What the sieve removes from the margin has its w there too, outside the window.
    uncounted = np.zeros_like(stream.tally)
    # The extra gap keeps rounding from leaving the last counted fate within reach.
    while (far_enough := stream.window[1] + cone + 1) >= 0:
        stream.advance(UNLIMITED, far_enough, uncounted)
    # Every counted survivor is out of reach by now, so only the guard itself can be left.
    stream.retire(int(stream.guarded))

    lifetimes = stream.tally.reshape(len(times) + 1, -1)
    return np.ascontiguousarray(np.cumsum(lifetimes[:0:-1], axis=0)[::-1].T)


def guard_depth(cone: float) -> int:
    """Return how many survivors shield the guard.

    Getting through them takes an excess of attackers within one light cone, and the excess has
    a standard deviation of about √cone at most. Where survivors abound, this keeps memory
    proportional to √t_max and not to t_max.
    """
    return 256 + math.ceil(10 * math.sqrt(cone))


class _Stream:
    def __init__(
        self, source: ParticleSource, t_max: float, depth: int, on_survivors: SurvivorSink | None
    ) -> None:
        self.source, self.t_max, self.depth, self.on_survivors = source, t_max, depth, on_survivors
        self.tally = np.zeros((len(time_grid(t_max)) + 1) * len(source.velocities), np.int64)
        self.backlog, self.size = Backlog.with_room(FIRST_CAPACITY), 0
        self.window = (0.0, math.inf)
        self.guarded = False

    def advance(self, most_blocks: int, far_enough: float, sieved: NDArray[np.int64]) -> int:
        """Fill the backlog once and settle it. Returns the blocks drawn."""
        self._make_room()
        backlog, velocities, t_max = self.backlog, self.source.velocities, self.t_max
        size, blocks, front = feed(
            self.source, t_max, backlog, self.size, most_blocks, far_enough, sieved
        )
        guard = settle(backlog, size, front, velocities, t_max, self.window, self.depth, self.tally)
        if self.guarded and backlog.status[0] != FREE:
            raise BallisticError(
                f"a particle shielded by {self.depth} survivors was annihilated, so this replica "
                "cannot be counted exactly; use another seed, and report this as a bug"
            )
        if guard != NOBODY:
            self.guarded = True
            self.retire(guard)
        self.size = close_ranks(backlog, max(guard, 0), size, front)
        self.window = (self.window[0] - front, self.window[1] - front)
        return blocks

    def retire(self, stop: int) -> None:
        backlog = self.backlog
        found = retire(backlog, stop, self.source.velocities, self.t_max, self.window, self.tally)
        if self.on_survivors and found:
            self.on_survivors(backlog.lifetime[:found].copy(), backlog.partner[:found].copy())

    def _make_room(self) -> None:
        if self.size > MOST_CARRIED * len(self.backlog.x):
            old, self.backlog = self.backlog, Backlog.with_room(int(1.5 * self.size / MOST_CARRIED))
            self.backlog.x[: self.size] = old.x[: self.size]
            self.backlog.v[: self.size] = old.v[: self.size]
