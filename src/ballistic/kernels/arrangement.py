"""The fates of a finite arrangement on the open line."""

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import kernel
from ballistic.kernels.reference import collide
from ballistic.kernels.skyline import read_fates, sweep

# Random arrangements take a few steps per particle.
STEPS_PER_PARTICLE = 64

_compiled_heap = kernel(collide)


def fates(
    x: NDArray[np.float64], v: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return what `reference.collide` returns, in linear time as a rule and N log N at worst."""
    partner, lifetime = np.empty(len(x), np.int64), np.empty(len(x))
    if not sweep(x, v, np.inf, STEPS_PER_PARTICLE * len(x), partner, lifetime):
        # Ordered inputs, such as a lattice of close pairs, can make every walk a long one.
        return _compiled_heap(x, v)
    read_fates(partner, lifetime)
    return partner, lifetime
