"""Who annihilates whom, for any velocities, in one sweep from left to right.

Invariant: once particle p is admitted, ``partner[p]`` and ``lifetime[p]`` are its fate in the
system that ends at p. A newcomer can only hit whichever particle is then rightmost, so it
walks that system's *skyline*: p until it dies, then ``behind[p]`` until that one dies, and so
on. When the newcomer hits j, all that lay between them is gone, and j has screened everything
to its left from them. What remains is the system that ends at j − 1, whose fates are still on
record, so nothing is ever undone. The true fates are read off from the right.
"""

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import kernel

NOBODY = -1


@kernel
def sweep(
    x: NDArray[np.float64],
    v: NDArray[np.float64],
    t_max: float,
    patience: int,
    partner: NDArray[np.int64],
    lifetime: NDArray[np.float64],
    behind: NDArray[np.int64],
) -> bool:
    """Record each particle's fate in the system that ends with it.

    A particle that lives to `t_max` has that lifetime and `NOBODY` as its partner. Returns
    False, unfinished, once the walks have taken `patience` steps.
    """
    for p in range(len(x)):
        j, t = p - 1, t_max
        while j != NOBODY:
            # Infinite or NaN, and so never a hit, unless the two approach each other.
            meeting = (x[p] - x[j]) / max(v[j] - v[p], 0.0)
            if meeting < lifetime[j]:
                t = meeting
                break
            j = behind[j]
            patience -= 1
        successor = NOBODY if j == NOBODY else j - 1
        while successor != NOBODY and lifetime[successor] <= t:
            successor = behind[successor]
            patience -= 1
        partner[p], lifetime[p], behind[p] = j, t, successor
        if patience < 0:
            return False
    return True


@kernel
def read_fates(partner: NDArray[np.int64], lifetime: NDArray[np.float64]) -> None:
    """Turn the records of `sweep` into the fates in the whole system."""
    for p in range(len(partner) - 1, -1, -1):
        j = partner[p]
        if NOBODY < j < p:
            partner[j], lifetime[j] = p, lifetime[p]
