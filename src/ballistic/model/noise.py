"""The rounding errors of evenly spaced values, which significant digits alone do not hide.

`linspace` and `arange` miss each value by a share of the largest. So they give 1e-16 for 0, and
the two sides of a symmetric grid can round to different numbers.
"""

import math
import sys
from collections.abc import Sequence

# Each step of `arange` can add an error. A lone value is taken to come from this many steps.
FEWEST_STEPS = 64


def noise_level(scale: float, count: int = 1) -> float:
    """Return how far rounding can move one of `count` evenly spaced values up to `scale`."""
    return max(count, FEWEST_STEPS) * sys.float_info.epsilon * scale


def without_noise(values: Sequence[float], scale: float = 0.0) -> list[float]:
    """Restore the zero, the round numbers and the opposite pairs that values miss by noise.

    Noise is judged against the largest value, or against `scale` if that is larger. Values that
    it cannot tell apart were meant to be that close, and are returned as they are.

    >>> without_noise([-0.30000000000000004, 1.1e-16, 0.3]), without_noise([1e-16, 1e-15, 1])
    ([-0.3, 0.0, 0.3], [1e-16, 1e-15, 1])
    """
    noise = noise_level(max([scale, *map(abs, values)]), len(values))
    cleaned, magnitude = {}, -math.inf
    for size in sorted(set(map(abs, values))):
        if size - magnitude > noise:
            magnitude = _round(size, noise)
        cleaned[size] = magnitude
    found = [math.copysign(cleaned[abs(value)], value) + 0.0 for value in values]
    return found if len(set(found)) == len(set(values)) else list(values)


def fraction_without_noise(value: float) -> float:
    """Do the same for one fraction or chance, whose scale is 1."""
    return without_noise([value], 1.0)[0] if math.isfinite(value) else value


def _round(size: float, noise: float) -> float:
    short = float(f"{size:.3e}")
    # Far below the largest value, every number is within the noise of a round one.
    return 0.0 if size <= noise else short if abs(short - size) <= min(noise, 1e-8 * size) else size
