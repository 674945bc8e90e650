"""The jackknife over whole replicas, which is where every statistical error comes from.

The times of one curve share their particles, and so do the species, but replicas share nothing.
An estimator is run on the mean of all replicas and again with each block of replicas left out.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr, stdtrit

from ballistic.errors import InputError

Array = NDArray[np.float64]

# With this many blocks an error bar is itself known to 9%.
MAX_BLOCKS = 64


def _shifts(values: Array, blocks: int) -> Array:
    """Return how the mean moves as each block is left out, scaled to add up to its variance."""
    count = len(values)
    if count < 2:
        raise InputError(f"an error bar needs at least 2 replicas, but there are {count}")
    blocks = min(blocks, count)
    starts = np.arange(blocks) * count // blocks
    sizes = np.diff(starts, append=count).reshape(-1, *[1] * (values.ndim - 1))
    excess = np.add.reduceat(values - values.mean(axis=0), starts, axis=0)
    return -excess / np.sqrt(sizes * (count - sizes) * blocks)


def resample(points: Sequence[ArrayLike], blocks: int = MAX_BLOCKS) -> list[Array]:
    """Return the means of independent points, each with a leading axis of jackknife *rows*.

    Row 0 holds the plain means. Every other row leaves out one block of one point. Any smooth
    calculation done row by row ends in rows from which `row_error` gives the error.
    """
    arrays = [np.asarray(point, dtype=float) for point in points]
    shifts = [_shifts(array, blocks) for array in arrays]
    ends = 1 + np.cumsum([len(own) for own in shifts])
    rows = [np.repeat(array.mean(axis=0, keepdims=True), ends[-1], axis=0) for array in arrays]
    for means, own, end in zip(rows, shifts, ends, strict=True):
        means[end - len(own) : end] += own
    return rows


def row_error(rows: ArrayLike) -> Array:
    """Return the one-sigma error of row 0, for rows that stem from `resample`."""
    values = np.asarray(rows, dtype=float)
    return np.sqrt(np.square(values[1:] - values[0]).sum(axis=0))


def student_sigmas(rows: Array, sigmas: float) -> float:
    """Return how many of one point's errors are as rarely exceeded as so many exact sigmas."""
    return float(stdtrit(max(len(rows) - 2, 1), ndtr(sigmas)))
