"""The initial condition, drawn one block at a time from left to right."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.gaps import LAW_CODES, fill_gaps
from ballistic.kernels.generator import fill_words, seed_lanes
from ballistic.kernels.jit import bare_kernel, step
from ballistic.kernels.simd import LANES, from_halves, lagged, load, splat, store, where, widen
from ballistic.model import MAX_VELOCITIES, Distribution, Spacing

# Part of the sampler: another size would deal the random bits out differently.
BLOCK = 2048
SPECIES_MASK = MAX_VELOCITIES - 1
FEW_SPECIES = 8
GUIDE_BITS = 12
# Adding and subtracting this rounds a gap to a multiple of 2^-30, whose sums are exact.
ROUNDER = 2.0**22


class ParticleSource(NamedTuple):
    """A generator's state, the laws that it draws from, and its scratch space."""

    state: NDArray[np.uint64]
    law: int
    shape: float
    #: Ascending, and tagged: see `tagged_velocities`.
    velocities: NDArray[np.float64]
    #: A 32-bit draw picks species k + 1 or above if it is at least ``thresholds[k]``.
    thresholds: NDArray[np.uint32]
    #: The lowest species that a draw with given top bits can pick.
    guide: NDArray[np.uint8]
    words: NDArray[np.uint64]
    gaps: NDArray[np.float32]


def tagged_velocities(distribution: Distribution) -> NDArray[np.float64]:
    """Return the velocities in a moving frame, with each species' index in its lowest bits.

    A particle is then just two doubles. In this frame the velocities lie between one and two
    spans, so the tag moves each by about 1e-13 spans at most.
    """
    velocities = np.array(distribution.velocities)
    bits = (velocities - velocities[0] + (distribution.span or 1.0)).view(np.int64)
    return (bits & ~SPECIES_MASK | np.arange(len(bits))).view(np.float64)


def particle_source(
    distribution: Distribution, spacing: Spacing, seed: np.random.SeedSequence
) -> ParticleSource:
    """Prepare to draw the particles that a seed stands for."""
    cumulative = np.rint(np.cumsum(distribution.fractions[:-1]) * 2**32)
    thresholds = np.minimum(cumulative, 2**32 - 1).astype(np.uint32)
    cells = 1 << GUIDE_BITS if len(distribution.velocities) > FEW_SPECIES else 0
    guide = np.searchsorted(thresholds, np.arange(cells) << (32 - GUIDE_BITS), side="right")
    return ParticleSource(
        state=seed_lanes(seed),
        law=LAW_CODES[spacing.law],
        shape=spacing.shape or 1.0,
        velocities=tagged_velocities(distribution),
        thresholds=thresholds,
        guide=guide.astype(np.uint8),
        words=np.empty(BLOCK, np.uint64),
        gaps=np.empty(BLOCK, np.float32),
    )


@step
def species_of(velocity: float) -> int:
    """Read a velocity's tag."""
    return int(np.float64(velocity).view(np.int64)) & SPECIES_MASK


@step
def _place(gaps: NDArray[np.float32], x: NDArray[np.float64]) -> None:
    """Sum the gaps: each position is the one 8 before it plus a moving sum of 8 gaps."""
    ones = twos = fours = reached = splat(0.0)
    for start in range(0, BLOCK, LANES):
        ones, earlier = widen(load(gaps, start)) + ROUNDER - ROUNDER, ones
        twos, earlier = ones + lagged(earlier, ones, 1), twos
        fours, earlier = twos + lagged(earlier, twos, 2), fours
        reached = reached + (fours + lagged(earlier, fours, 4))
        store(x, start, reached)


@step
def _pick_among_few(
    source: ParticleSource, draws: NDArray[np.uint32], v: NDArray[np.float64]
) -> None:
    """Choose each half of a velocity by itself, since a half is as wide as a draw."""
    thresholds, halves = source.thresholds, source.velocities.view(np.uint32)
    # Two vectors a turn halve the cost of the inner loop's own bookkeeping.
    for start in range(0, BLOCK, 2 * LANES):
        first, second = load(draws, start), load(draws, start + LANES)
        low = later_low = splat(halves[0])
        high = later_high = splat(halves[1])
        for k in range(len(thresholds)):
            faster_low, faster_high = splat(halves[2 * k + 2]), splat(halves[2 * k + 3])
            faster, later_faster = first >= thresholds[k], second >= thresholds[k]
            low, high = where(faster, faster_low, low), where(faster, faster_high, high)
            later_low = where(later_faster, faster_low, later_low)
            later_high = where(later_faster, faster_high, later_high)
        store(v, start, from_halves(low, high))
        store(v, start + LANES, from_halves(later_low, later_high))


@step
def _pick_among_many(
    source: ParticleSource, draws: NDArray[np.uint32], v: NDArray[np.float64]
) -> None:
    thresholds, velocities, guide = source.thresholds, source.velocities, source.guide
    for k in range(BLOCK):
        species = np.int64(guide[draws[k] >> (32 - GUIDE_BITS)])
        while species < len(thresholds) and draws[k] >= thresholds[species]:
            species += 1
        v[k] = velocities[species]


@bare_kernel
def draw_block(source: ParticleSource, x: NDArray[np.float64], v: NDArray[np.float64]) -> None:
    """Draw `BLOCK` particles, with positions measured from the last of the block before."""
    fill_words(source.state, source.words)
    draws = source.words.view(np.uint32)
    fill_gaps(source.state, source.law, source.shape, draws[:BLOCK], source.gaps)
    _place(source.gaps, x)
    if len(source.velocities) <= FEW_SPECIES:
        _pick_among_few(source, draws[BLOCK:], v)
    else:
        _pick_among_many(source, draws[BLOCK:], v)
