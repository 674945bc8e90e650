"""Which of the velocities −1, 0 and v outlives the others, in mean field.

The ratios a = c₊/c₀ and b = c₋/c₀ obey, in the time x = ∫c₀ dt, the closed equations

    a′ = v·a·(a − b − 1),    b′ = b·(b − a − 1).

The stationary phase is the basin of (0, 0). Its boundaries are the curves that flow into the
saddles (1, 0) and (0, 1), so each is found once, by integrating backwards from its saddle.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp

from ballistic.errors import InputError
from ballistic.theory.checks import check_number, check_numbers

Floats = NDArray[np.float64]

_NEAREST, _FARTHEST = 1e-9, 1e6
_ROUNDING = 1e-12


def mean_field_boundaries(p0: ArrayLike, v_plus: float = 1.0) -> tuple[Floats, Floats]:
    """Return the lowest and the highest `p_plus` of the stationary phase at each `p0`.

    Above p0 = 1/2 they are the edges of the composition triangle, 0 and 1 − p0.
    """
    rest = check_numbers("p0", p0, 0, 1)
    v = check_number("v_plus", v_plus, 1e-6, 1e6)
    surplus = np.maximum(1 - 2 * rest, 0) / np.maximum(rest, 1e-100)  # a + b − 1
    # The left boundary is the right one of the mirror image, whose speed ratio is 1/v.
    left, right = (rest * (1 - _separatrix(ratio)(surplus)) for ratio in (1 / v, v))
    return np.maximum(1 - rest - left, 0) / 2, np.minimum((1 - rest + right) / 2, 1 - rest)


def mean_field_phase(
    p0: ArrayLike, p_plus: ArrayLike, v_plus: float = 1.0
) -> NDArray[np.str_] | str:
    """Return the species that survives: ``fast_left``, ``stationary`` or ``fast_right``.

    `p0` and `p_plus` may be arrays. Where two species tie, to within 1e-12 in `p_plus`, the
    answer is ``boundary``: both then decay as 1/t.

    >>> mean_field_phase(0.2, [0.1, 0.4, 0.7]).tolist()
    ['fast_left', 'stationary', 'fast_right']
    """
    rest, plus = np.broadcast_arrays(
        check_numbers("p0", p0, 0, 1), check_numbers("p_plus", p_plus, 0, 1)
    )
    if (rest + plus > 1 + _ROUNDING).any():
        raise InputError(f"p0 + p_plus reaches {(rest + plus).max():g}; lower it to 1 or less")
    low, high = mean_field_boundaries(rest, v_plus)
    # Stationaries always survive a symmetric start, though their phase gets too thin to resolve.
    symmetric = (v_plus == 1) & (rest > 0) & (np.abs(rest + 2 * plus - 1) <= _ROUNDING)
    tied = np.minimum(np.abs(plus - low), np.abs(plus - high)) <= _ROUNDING
    phase = np.select(
        [symmetric | (rest > 0.5), tied, plus < low, plus > high],
        ["stationary", "boundary", "fast_left", "fast_right"],
        default="stationary",
    )
    return phase if phase.ndim else str(phase)


@lru_cache(maxsize=64)
def _separatrix(v: float) -> Callable[[Floats], Floats]:
    """Return the deficit 1 − (a − b) on the right boundary as a function of a + b − 1."""

    def slope(log_surplus: float, deficit: Floats) -> Floats:
        surplus = np.exp(log_surplus)
        loss_left = (surplus + deficit) * (2 - deficit)
        loss_right = v * (2 + surplus - deficit) * deficit
        return surplus * (loss_left - loss_right) / (loss_left + loss_right)

    span = np.log([_NEAREST, _FARTHEST])
    start = [_NEAREST / (1 + v)]  # along the saddle's stable direction
    curve = solve_ivp(slope, span, start, "LSODA", dense_output=True, rtol=1e-13, atol=1e-20).sol
    limit = 2 / (1 + v)

    def deficit(surplus: Floats) -> Floats:
        if surplus.size == 0:
            return surplus
        within = np.clip(surplus, _NEAREST, _FARTHEST)
        traced = curve(np.log(within).ravel()).reshape(surplus.shape)
        beyond = limit + (traced - limit) * _FARTHEST / np.maximum(surplus, _FARTHEST)
        return np.where(surplus < _NEAREST, surplus / (1 + v), beyond)

    return deficit
