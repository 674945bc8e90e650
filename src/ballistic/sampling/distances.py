"""Count the gaps and the pairs of a line of particles that comes in chunks from left to right.

A gap or a pair is counted if its left particle lies in a fixed window. The line goes on for the
longest distance beyond that window, so the edges bias nothing.

Every gap is counted. For pairs, dense particles would cost too much, so the particles of a species
are cut into runs, and a *reference* drawn from each run stands for all of it. That is unbiased
however the runs are cut. A reference's pairs in a bin are the difference of two running totals, so
only the references are kept in memory.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.tally import BIN_OFFSET, BIN_SHIFT

Doubles = NDArray[np.float64]
Integers = NDArray[np.int64]

# Particles are handled this many at a time, so that no count depends on the sizes of the chunks.
BATCH = 1 << 15


class DistanceTally:
    """Counts on (left species, right species, bin).

    Bin k ends just short of ``ends[k]``, and the first starts at 0.

    Parameters
    ----------
    ends
        A `time_grid`, read as lengths.
    window
        The left particle lies above the first of these, and not above the second.
    density
        The references of each species per unit length, where it has that many particles.
    slack
        Added to every distance, to keep rounding from moving one off the edge of its bin.
    """

    def __init__(
        self,
        species: int,
        ends: Sequence[float],
        window: tuple[float, float],
        density: float,
        seed: np.random.SeedSequence,
        slack: float = 0.0,
    ) -> None:
        self.window, self.density, self.slack = window, density, slack
        self.species_count, self.ends, self.seed = species, np.array(ends), seed
        self.clear()

    def clear(self) -> None:
        """Forget all particles."""
        species, ends = self.species_count, self.ends
        self.bits = np.random.PCG64(self.seed)
        self.by_species = [_References(species, ends - self.slack) for _ in range(species)]
        self.gaps = np.zeros((species, species, len(ends) + 1), np.int64)
        self.survivors, self.references, self.passed = np.zeros((3, species), np.int64)
        self.x, self.species = np.empty(0), np.empty(0, np.int64)

    def add(self, positions: Doubles, species: Integers) -> None:
        """Take the next particles."""
        first = np.searchsorted(positions, self.window[0], "right")
        self.x = np.concatenate([self.x, positions[first:]])
        self.species = np.concatenate([self.species, species[first:]])
        while len(self.x) > BATCH:
            self._count(BATCH, self.x[BATCH])

    def counts(self) -> dict[str, Integers]:
        """End the line. `survivors` are the particles in the window, by species."""
        self._count(len(self.x), math.inf)
        return {
            "survivors": self.survivors,
            "references": self.references,
            "gaps": self.gaps[..., :-1],
            "pairs": np.stack([np.diff(own.totals, axis=0).T for own in self.by_species]),
        }

    def _count(self, size: int, front: float) -> None:
        """Count and drop the first particles. No other lies before `front`."""
        x, species = self.x[:size], self.species[:size]
        inside = int(np.searchsorted(x, self.window[1], "right"))
        self._count_gaps(self.x[: inside + 1], self.species[: inside + 1])
        # On (place, species): how many particles of the whole line come before.
        before = np.zeros((size + 1, len(self.passed)), np.int64)
        before[0], before[np.arange(1, size + 1), species] = self.passed, 1
        self.passed = np.cumsum(before, axis=0, out=before)[-1]
        wanted = 1 + int(self.density * (x[inside - 1] - x[0])) if inside else 0
        for k, own in enumerate(self.by_species):
            if len(members := np.flatnonzero(species[:inside] == k)):
                runs = min(wanted, len(members))
                cuts = np.arange(runs + 1) * len(members) // runs
                weights, draws = np.diff(cuts), self.bits.random_raw(runs) >> np.uint64(1)
                chosen = members[cuts[:-1] + draws.astype(np.int64) % weights]
                own.admit(x[chosen], weights, before[chosen + 1])
                self.survivors[k] += len(members)
                self.references[k] += runs
            own.advance(x, before, front)
        self.x, self.species = self.x[size:], self.species[size:]

    def _count_gaps(self, x: Doubles, species: Integers) -> None:
        _, count, bins = self.gaps.shape
        # As for lifetimes, a double's top bits give its bin.
        place = ((np.diff(x) + self.slack).view(np.int64) >> BIN_SHIFT) - BIN_OFFSET
        cells = (species[:-1] * count + species[1:]) * bins + place.clip(0, bins - 1)
        self.gaps += np.bincount(cells, minlength=self.gaps.size).reshape(self.gaps.shape)


class _References:
    """The references of one species whose longest distance the line has yet to pass."""

    def __init__(self, species: int, ends: Doubles) -> None:
        self.ends = ends
        self.x, self.weights = np.empty(0), np.empty(0, np.int64)
        #: For each of `ends`, how many references are done with it.
        self.done = np.zeros(len(ends), np.int64)
        #: On (edge, species): the particles before that edge, summed over the references with
        #: their weights. These may wrap around, which leaves their differences exact.
        self.totals = np.zeros((len(ends) + 1, species), np.int64)

    def admit(self, x: Doubles, weights: Integers, up_to: Integers) -> None:
        """Add references, each with the numbers of particles up to and including itself."""
        self.x = np.concatenate([self.x, x])
        self.weights = np.concatenate([self.weights, weights])
        self.totals[0] += weights @ up_to

    def advance(self, x: Doubles, before: Integers, front: float) -> None:
        """Deal with every edge that lies up to `front`, given the latest batch of the line."""
        stops = np.searchsorted(self.x, front - self.ends, "right")
        for edge in np.flatnonzero(stops > self.done):
            due = slice(self.done[edge], stops[edge])
            places = np.searchsorted(x, self.x[due] + self.ends[edge])
            self.totals[edge + 1] += self.weights[due] @ before.take(places, axis=0)
        finished = stops[-1]
        self.x, self.weights = self.x[finished:], self.weights[finished:]
        self.done = stops - finished
