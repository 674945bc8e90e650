"""The time grid that all curves share: 1, 1.25, 1.5 and 1.75 times each power of two."""

import itertools
import math
from collections.abc import Iterable
from functools import cache

from ballistic.errors import InputError

MIN_TIME = 1 / 16
MAX_TIME = 1e10
# For speeds up to 1. By then a double resolves a cascade's positions to a thousandth of a gap.
MAX_CASCADE_TIME = 2.0**40
# The times between which the paper fits the four-velocity exponent, with the slow speed as 1.
PAPER_WINDOW = (1e2, 1e4)
MANTISSA_BITS = 2
TIMES_PER_OCTAVE = 1 << MANTISSA_BITS


@cache
def time_grid(t_max: float, limit: float = MAX_TIME) -> tuple[float, ...]:
    """Return the grid times from 1/16 up to `t_max`.

    >>> time_grid(0.2)
    (0.0625, 0.078125, 0.09375, 0.109375, 0.125, 0.15625, 0.1875)
    """
    if not MIN_TIME <= t_max <= limit:
        raise InputError(f"t_max is {t_max!r}; give a time from 1/16 to {limit:g}")
    octaves = math.ceil(math.log2(t_max / MIN_TIME)) + 1
    times = (
        MIN_TIME * 2**octave * (1 + step / TIMES_PER_OCTAVE)
        for octave in range(octaves)
        for step in range(TIMES_PER_OCTAVE)
    )
    # The slack keeps a grid time that the caller's arithmetic missed by a rounding error.
    return tuple(time for time in times if time <= t_max * (1 + 1e-12))


def last_grid_time(t_max: float, limit: float = MAX_TIME) -> float:
    """Return the time to which a run that asks for `t_max` is simulated."""
    return time_grid(t_max, limit)[-1]


def paper_window(velocities: Iterable[float]) -> tuple[float, float]:
    """Return the paper's window for these velocities, whose slowest speed is its unit.

    >>> paper_window([-1, -0.5, 0, 0.5, 1])
    (200.0, 20000.0)
    """
    slowest = min((abs(velocity) for velocity in velocities if velocity), default=1.0)
    return PAPER_WINDOW[0] / slowest, PAPER_WINDOW[1] / slowest


def meeting_time(velocities: Iterable[float]) -> float:
    """Return the time in which the two nearest velocities close a mean gap.

    Until then they act as one species, and the gas decays as a simpler one would.
    """
    return max((1 / (b - a) for a, b in itertools.pairwise(sorted(velocities))), default=0.0)
