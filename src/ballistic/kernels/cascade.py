"""A pool of residues, whose length and time double from each level to the next.

The first level is made from fresh particles. For the next, the residues are laid round a ring in
random order, and each is joined to its neighbour. So both ends of every residue are used once.
That each residue is used twice is the method's one approximation. In a mirror-symmetric model they
are also turned round at random, so that a chance excess of one direction is not handed on.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.gaps import fill_gaps
from ballistic.kernels.generator import fill_words
from ballistic.kernels.particles import particle_source
from ballistic.kernels.residues import LEFT, RIGHT, Pool, Stage, fill, join_ring
from ballistic.kernels.rules.residues import Reducer
from ballistic.kernels.simd import LANES
from ballistic.model import PLAIN, Distribution, Spacing, Variant
from ballistic.model.levels import PoolPlan
from ballistic.model.support import has_rule
from ballistic.model.times import TIMES_PER_OCTAVE

# A random word's low bits give way to an index, so that no two words tie in a sort.
INDEX_BITS = 24


class Cascade:
    """One level at a time of one cascade. Only a symmetric model may be `mirrored`."""

    def __init__(
        self,
        distribution: Distribution,
        spacing: Spacing,
        *,
        plan: PoolPlan,
        time: float,
        seed: np.random.SeedSequence,
        tally: bool,
        variant: Variant = PLAIN,
        mirrored: bool = True,
    ) -> None:
        centred, size = np.array(distribution.centred_velocities), plan.first
        # Rounding must not part the speeds of mirror images, or those of the cone's two edges.
        top = (centred[-1] - centred[0]) / 2
        outermost = np.isin(centred, centred[[0, -1]])
        centred = (centred - centred[::-1]) / 2 if mirrored else centred
        centred[outermost] = np.copysign(top, centred[outermost])
        self._source, self._plan = particle_source(distribution, spacing, seed), plan
        self._mirrored = mirrored
        self._tally_rows = TIMES_PER_OCTAVE + 1 if tally else 0
        self.stage = self._stage(centred, time)
        self._spare, self._growth = _room(0), 2.0
        drawn = np.empty((size, len(centred)), np.int64)
        self._join: Callable[..., None] = join_ring
        if has_rule(spacing, variant):
            reducer = Reducer(self._source, distribution, variant, seed, self.stage)
            room, self._join = plan.room + reducer.sites.most_particles, reducer.join_ring
            pool = Pool.empty(*_room(room), size, len(centred))
            made = reducer.fill(self.stage, pool, drawn)
        else:
            pool = Pool.empty(*_room(plan.room), size, len(centred))
            made = fill(self._source, self.stage, pool, drawn)
        self.pool = pool.first(made)
        #: On (residue, species): the sites that the first level was made from.
        self.drawn = drawn[:made]

    @property
    def size(self) -> int:
        return len(self.pool.ends)

    @property
    def window(self) -> int:
        """The length over which the pool's particles are counted, to the nearest whole number."""
        lengths = self.pool.ends[:, RIGHT] - self.pool.ends[:, LEFT]
        cones = lengths - 2 * self.stage.velocities[-1] * self.stage.time
        return int(np.rint(np.maximum(cones, 0)).astype(np.int64).sum())

    def choose(
        self, order: NDArray[np.int64] | None = None, weights: NDArray[np.float64] | None = None
    ) -> NDArray[np.int64]:
        """Return the ring for the next level, which is empty if too few residues would fit.

        Residues are picked at even steps along `order`, by default that of size, and in proportion
        to `weights`. This adds far less noise than picking them independently.
        """
        if order is None:
            order = np.argsort(np.diff(self.pool.starts), kind="stable")
        expected = self._growth * int(self.pool.starts[-1]) / self.size
        count = self._plan.next_size(self.size, expected)
        words = self._words(count + 1)
        reach = np.cumsum(np.ones(self.size) if weights is None else weights[order])
        steps = (np.arange(count) + (words[count] >> 32) * 2.0**-32) * (reach[-1] / max(count, 1))
        chosen = order[np.minimum(np.searchsorted(reach, steps, "right"), self.size - 1)]
        keys = words[:count] >> INDEX_BITS << INDEX_BITS | np.arange(count, dtype=np.uint64)
        return chosen[np.argsort(keys)]

    def advance(self, ring: NDArray[np.int64], *, last: bool) -> None:
        """Join the ring into the next level. The `last` one is counted but not kept."""
        old, source, count = self.pool, self._source, len(ring)
        draws, gaps = self._words(count).view(np.uint32), np.empty(count, np.float32)
        fill_gaps(source.state, source.law, source.shape, draws[:count], gaps)
        used = int(np.diff(old.starts)[ring].sum())
        # Two buffers take turns, since fresh memory costs as much as the joining. Only the part
        # that is written to is ever resident.
        if not last and len(self._spare[0]) < 2 * used:
            self._spare = _room(max(3 * used, 2 * self._plan.room))
        room, self._spare = _room(0) if last else self._spare, (old.x, old.species)
        self.pool = Pool.empty(*room, count, len(self.stage.velocities))
        self.stage = self._stage(self.stage.velocities, 2 * self.stage.time)
        turned = (draws[count : 2 * count] >> 31 > 0) & self._mirrored
        self._join(old, ring, turned, gaps, self.stage, self.pool)
        self._growth = max(int(self.pool.starts[-1]) / max(used, 1), 1.0)

    def alive_positions(self, index: int, wanted: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Return where a residue's particles of the `wanted` species are, from its cone's edge."""
        pool, (velocities, time, _) = self.pool, self.stage
        left, right = pool.fringes[index]
        alive = slice(pool.starts[index] + left, pool.starts[index + 1] - right)
        species = pool.species[alive]
        places = (
            pool.x[alive] - pool.ends[index, LEFT] + (velocities - velocities[-1])[species] * time
        )
        # Rounding may swap two that are about to meet.
        return np.maximum.accumulate(places[wanted[species]])

    def _stage(self, velocities: NDArray[np.float64], time: float) -> Stage:
        return Stage(velocities, time, np.zeros((self._tally_rows, len(velocities)), np.int64))

    def _words(self, count: int) -> NDArray[np.uint64]:
        words = np.empty(-(-count // LANES) * LANES, np.uint64)
        fill_words(self._source.state, words)
        return words


def _room(particles: int) -> tuple[NDArray[np.float64], NDArray[np.uint8]]:
    return np.empty(particles), np.empty(particles, np.uint8)
