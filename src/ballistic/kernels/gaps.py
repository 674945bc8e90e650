"""Gaps of mean 1, in single precision.

The logarithm and exponential are written out here because a system's own differ in the last
bit between CPUs, and one such bit can change who meets whom.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.generator import fill_words
from ballistic.kernels.jit import kernel, step
from ballistic.kernels.simd import LONG, as_singles, bits_of, from_bits, load_long, store

POISSON, UNIFORM, GAMMA, LATTICE = range(4)
LAW_CODES = {"poisson": POISSON, "uniform": UNIFORM, "gamma": GAMMA, "lattice": LATTICE}

single = np.float32
LOG_TWO = math.log(2)
# In two parts, so that the rounding of log 2 does not stretch every gap alike.
LOG_TWO_HIGH = single(round(LOG_TWO * 512) / 512)
LOG_TWO_LOW = single(LOG_TWO - float(LOG_TWO_HIGH))
ROOT_HALF_BITS = single(math.sqrt(0.5)).view(np.int32)
ONE_BITS = single(1).view(np.int32)


@step
def _unit(bits: np.uint32) -> np.float32:
    """Map 32 random bits to (0, 1], each value of the top 31 to the middle of its cell."""
    return (single(np.int32(bits >> 1)) + single(0.5)) * single(2.0**-31)


@step
def _minus_log(value: np.float32) -> np.float32:
    """Split off a power of two, then sum the series of 2·artanh on what is left, near 1."""
    bits = single(value).view(np.int32)
    exponent = np.int32(bits - ROOT_HALF_BITS) >> 23
    rest = np.int32(bits - (exponent << 23)).view(np.float32)
    return _minus_log_of_parts(rest, single(np.int32(-exponent)))


@step
def _exponentials(draws: Any) -> Any:
    """Return ``_minus_log(_unit(draw))`` in each lane of a vector."""
    bits = bits_of((as_singles(draws >> 1) + 0.5) * 2.0**-31)
    biased = (bits + (ONE_BITS - ROOT_HALF_BITS)) >> 23
    rest = from_bits(bits + ONE_BITS - (biased << 23))
    return _minus_log_of_parts(rest, (ONE_BITS >> 23) - as_singles(biased))


@step
def _minus_log_of_parts(rest: Any, octaves: Any) -> Any:
    z = (single(1) - rest) / (single(1) + rest)
    z2 = z * z
    series = single(2 / 3) + z2 * (single(2 / 5) + z2 * (single(2 / 7) + z2 * single(2 / 9)))
    return (z * z2 * series + octaves * LOG_TWO_LOW) + (z + z) + octaves * LOG_TWO_HIGH


@step
def _log(value: float) -> float:
    """The same in double precision, which the gamma law's acceptance test needs."""
    rest, exponent = math.frexp(value)
    if rest < math.sqrt(0.5):
        rest, exponent = 2 * rest, exponent - 1
    z = (rest - 1) / (rest + 1)
    series = 0.0
    for odd in range(19, 0, -2):
        series = series * z * z + 2 / odd
    return z * series + exponent * LOG_TWO


@step
def _exp(value: float) -> float:
    octaves = round(value / LOG_TWO)
    rest = value - octaves * LOG_TWO
    series = 1.0
    for order in range(10, 0, -1):
        series = 1 + series * rest * (1 / order)
    return math.ldexp(series, octaves)


@kernel
def _fill_gamma(state: NDArray[np.uint64], shape: float, gaps: NDArray[np.float32]) -> None:
    """Marsaglia and Tsang's method (2000), with normal deviates from the polar method."""
    words = np.empty(256, np.uint64)
    draws = words.view(np.uint32)
    boosted = shape < 1
    d = shape + boosted - 1 / 3
    c = 1 / math.sqrt(9 * d)
    filled = 0
    while True:
        fill_words(state, words)
        for k in range(0, len(draws), 4):
            p, q = (draws[k] + 0.5) * 2.0**-31 - 1, (draws[k + 1] + 0.5) * 2.0**-31 - 1
            radius = p * p + q * q
            if radius >= 1:
                continue
            normal = p * math.sqrt(-2 * _log(radius) / radius)
            root = 1 + c * normal
            if root <= 0:
                continue
            cube, square = root * root * root, normal * normal
            test = (draws[k + 2] + 0.5) * 2.0**-32
            squeezed = test < 1 - 0.0331 * square * square
            if squeezed or _log(test) < square / 2 + d * (1 - cube + _log(cube)):
                scale = _exp(_log((draws[k + 3] + 0.5) * 2.0**-32) / shape) if boosted else 1.0
                gaps[filled] = d * cube * scale / shape
                filled += 1
                if filled == len(gaps):
                    return


@kernel
def fill_gaps(
    state: NDArray[np.uint64],
    law: int,
    shape: float,
    draws: NDArray[np.uint32],
    gaps: NDArray[np.float32],
) -> None:
    """Turn one draw into each gap. The gamma law needs more, and takes them from `state`."""
    if law == POISSON:
        whole = len(gaps) - len(gaps) % LONG
        for k in range(0, whole, LONG):
            store(gaps, k, _exponentials(load_long(draws, k)))
        for k in range(whole, len(gaps)):
            gaps[k] = _minus_log(_unit(draws[k]))
    elif law == UNIFORM:
        for k in range(len(gaps)):
            gaps[k] = single(2) * _unit(draws[k])
    elif law == LATTICE:
        for k in range(len(gaps)):
            gaps[k] = 1
    else:
        _fill_gamma(state, shape, gaps)
