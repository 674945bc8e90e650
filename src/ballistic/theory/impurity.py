"""One particle in a balanced background of velocities ±1, with Poisson gaps."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import i0e, i1e, poch

from ballistic.errors import InputError
from ballistic.theory.checks import check_number, check_numbers, check_times


def slow_impurity(w: float, times: ArrayLike) -> NDArray[np.float64]:
    """Return the survival probability of an impurity of velocity `w`, with |w| ≤ 1.

    It is F((1 + w)t)·F((1 − w)t) with F(z) = exp(−z)·(I₀(z) + I₁(z)): one factor for each side.
    """
    w, grid = check_number("w", w, -1, 1), check_times(times)
    ahead, behind = (1 + w) * grid, (1 - w) * grid
    return (i0e(ahead) + i1e(ahead)) * (i0e(behind) + i1e(behind))


def partner_probability(n: ArrayLike) -> NDArray[np.float64]:
    """Return f_n, the chance that a right-mover annihilates with its (2n + 1)-th neighbour.

    f_n = (2n)! / (2^(2n+1)·n!·(n + 1)!) for n = 0, 1, 2, …

    >>> partner_probability([0, 1, 2]).round(12).tolist()
    [0.5, 0.125, 0.0625]
    """
    pairs = check_numbers("n", n, 0, np.inf)
    if (pairs % 1).any():
        raise InputError(f"n has the value {pairs[pairs % 1 > 0][0]:g}; give whole numbers")
    return 1 / (2 * np.sqrt(np.pi) * poch(pairs + 0.5, 1.5))
