"""Random bits from interleaved lanes of SFC64, Chris Doty-Humphrey's small fast generator."""

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import kernel
from ballistic.kernels.simd import LANES, load, store

WARM_UP_ROUNDS = 12


def seed_lanes(seed: np.random.SeedSequence) -> NDArray[np.uint64]:
    """Return the state of `LANES` generators, each seeded as NumPy seeds its own SFC64."""
    state = np.ones((4, LANES), np.uint64)
    state[:3] = seed.generate_state(3 * LANES, np.uint64).reshape(LANES, 3).T
    flat = state.ravel()
    fill_words(flat, np.empty(WARM_UP_ROUNDS * LANES, np.uint64))
    return flat


@kernel
def fill_words(state: NDArray[np.uint64], words: NDArray[np.uint64]) -> None:
    """Fill `words`, whose length is a multiple of `LANES`, taking from each lane in turn."""
    a, b = load(state, 0), load(state, LANES)
    c, counter = load(state, 2 * LANES), load(state, 3 * LANES)
    for start in range(0, len(words), LANES):
        word = a + b + counter
        a, b, c, counter = b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + word, counter + 1
        store(words, start, word)
    store(state, 0, a)
    store(state, LANES, b)
    store(state, 2 * LANES, c)
    store(state, 3 * LANES, counter)
