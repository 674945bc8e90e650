"""Who annihilates whom, for any velocities, in one sweep from left to right.

Invariant: once particle p is admitted, ``partner[p]`` and ``lifetime[p]`` are its fate in the
system that ends at p. A newcomer can only hit whichever particle is then rightmost, so it
walks that system's *skyline*: p until it dies, then the left neighbour of p's partner, and so
on. When the newcomer hits j, all that lay between them is gone, and j has screened everything
to its left from them. What remains is the system that ends at j − 1, whose fates are still on
record, so nothing is ever undone. The true fates are read off from the right.
"""

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import bare_kernel, kernel, step

NOBODY = -1


@bare_kernel
def sweep(
    x: NDArray[np.float64],
    v: NDArray[np.float64],
    t_max: float,
    patience: int,
    partner: NDArray[np.int64],
    lifetime: NDArray[np.float64],
    shortcut: NDArray | None = None,
) -> bool:
    """Record each particle's fate in the system that ends with it.

    A particle that lives to `t_max` has that lifetime and `NOBODY` as its partner. Returns
    False, unfinished, once the walks have taken `patience` steps.

    Given room for a `shortcut` from each particle, a walk passes over those that die no later than
    the one it has just missed. That pays on a long line that no sieve has thinned.
    """
    return walk(x, v, t_max, patience, partner, lifetime, shortcut)


@step
def walk(
    x: NDArray[np.float64],
    v: NDArray[np.float64],
    t_max: float,
    patience: int,
    partner: NDArray[np.int64],
    lifetime: NDArray[np.float64],
    shortcut: NDArray | None,
) -> bool:
    """Do what `sweep` does, inlined into a caller that has many short lines."""
    # The record of j. Most walks end at the left neighbour, whose record need not be read back.
    # The first particle's neighbour is infinitely far away.
    its_x, its_v, its_lifetime, its_partner = -np.inf, 0.0, 0.0, NOBODY
    for p in range(len(x)):
        own = np.uint64(p)
        j, t, own_x, own_v = p - 1, t_max, x[own], v[own]
        while True:
            gap, closing = own_x - its_x, its_v - own_v
            # The product is the quick test; the quotient settles ties as the twin does.
            if gap <= its_lifetime * closing and gap / closing < its_lifetime:
                t = gap / closing
                break
            j = its_partner - 1 if shortcut is None else shortcut[j] if p else NOBODY
            patience -= 1
            if j < 0:
                break
            at = np.uint64(j)
            its_x, its_v, its_lifetime, its_partner = x[at], v[at], lifetime[at], partner[at]
        its_x, its_v, its_lifetime, its_partner = own_x, own_v, t, max(j, NOBODY)
        partner[own], lifetime[own] = its_partner, t
        if shortcut is not None:
            j -= 1
            while j >= 0 and lifetime[np.uint64(j)] <= t:
                j = shortcut[np.uint64(j)]
                patience -= 1
            shortcut[p] = j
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
