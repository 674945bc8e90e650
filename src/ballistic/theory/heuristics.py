"""The paper's estimates of critical points, which take collision counts to go as relative speed."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ballistic.model.mixture import check_epsilon
from ballistic.theory.checks import check_numbers, check_positive


def heuristic_p1_critical(epsilon: ArrayLike) -> NDArray[np.float64]:
    """Return the slow fraction p1 at which p2/p1 = 3/(1 + 2ε), for ε from 0 to 1.

    >>> float(heuristic_p1_critical(0.5))
    0.4
    """
    ratio = check_numbers("epsilon", epsilon, 0, np.inf)
    if (ratio > 1).any():
        check_epsilon(float(ratio.max()))
    return (1 + 2 * ratio) / (4 + 2 * ratio)


def heuristic_tricritical(v_plus: float) -> tuple[float, float]:
    """Return (p0, p_plus) at the tricritical point of the velocities −1, 0 and `v_plus`.

    >>> heuristic_tricritical(1)
    (0.25, 0.375)
    """
    v_plus = check_positive("v_plus", v_plus)
    return 0.25, (1 + v_plus / (1 + v_plus)) / 4
