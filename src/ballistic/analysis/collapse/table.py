"""Measured curves as one table of logarithms, with their covariance over replicas."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.ndimage import gaussian_filter1d

# A curve ends where its relative error first passes this: the logarithm is biased beyond.
MAX_RELATIVE_ERROR = 0.15
# Closer scales add little but noise in the weights.
MIN_SCALE_RATIO = 1.9
# The weights' variances are smoothed over about this many neighbouring scales.
SMOOTHING_STEPS = 1.5
# Their correlations are damped by this per step apart, and halved when the replicas are so few.
TAPER = 0.6
SHRINKAGE_REPLICAS = 50


@dataclass(frozen=True, slots=True)
class Curves:
    """Positive quantities on (replica, group, scale), at one value of the control parameter."""

    control: float
    scales: NDArray
    samples: NDArray


@dataclass(frozen=True, slots=True)
class Table:
    """One row per usable (control, group, scale); `value` is the logarithm of the mean.

    `covariance` is the jackknife's over whole replicas, and gives every error. `smooth` is a
    steadier version of it, which only weights the fits.
    """

    control: NDArray
    group: NDArray
    scale: NDArray
    value: NDArray
    replicas: NDArray
    covariance: NDArray
    smooth: NDArray


def thin_scales(scales: NDArray) -> NDArray:
    """Return the indices of about one scale per octave, the last included."""
    kept = [len(scales) - 1]
    for index in reversed(range(len(scales) - 1)):
        if 0 < scales[index] * MIN_SCALE_RATIO <= scales[kept[-1]]:
            kept.append(index)
    return np.array(kept[::-1])


def tabulate(points: Sequence[Curves]) -> Table:
    """Gather independent sets of curves, leaving out the scales where counts have run out."""
    parts = [_tabulate_one(curves) for curves in points]
    control, group, scale, value, replicas = [
        np.concatenate([part[k] for part in parts]) for k in range(5)
    ]
    covariance, smooth = (block_diag(*(part[k] for part in parts)) for k in (5, 6))
    return Table(control, group, scale, value, replicas, covariance, smooth)


def _tabulate_one(curves: Curves) -> tuple[NDArray, ...]:
    count = len(curves.samples)
    mean = curves.samples.mean(axis=0)
    error = curves.samples.std(axis=0, ddof=1) / np.sqrt(count)
    usable = np.logical_and.accumulate((error > 0) & (error < MAX_RELATIVE_ERROR * mean), axis=1)
    group, step = np.nonzero(usable)
    deviations = (curves.samples[:, usable] / mean[usable] - 1) / np.sqrt(count * (count - 1))
    return (
        np.full(len(group), curves.control),
        group,
        curves.scales[step],
        np.log(mean[usable]),
        np.full(len(group), count),
        deviations.T @ deviations,
        _smooth_covariance(deviations, group, step),
    )


def _smooth_covariance(deviations: NDArray, group: NDArray, step: NDArray) -> NDArray:
    """Return a covariance that is invertible however few the replicas are.

    A curve's errors accumulate along it, so its steps are nearly independent. Their variances
    are smoothed, and their correlations are shrunk by as much as the replicas are few.
    """
    count, rows = deviations.shape
    if rows == 0:
        return np.empty((0, 0))
    accumulate = ((group[:, None] == group) & (step[:, None] >= step)).astype(float)
    steps = np.linalg.solve(accumulate, deviations.T)
    # A curve that has saturated makes no more steps; without a floor it would outweigh the rest.
    variance = (steps**2).sum(axis=1) + 1e-3 * (deviations**2).sum(axis=0)
    unit = steps / np.sqrt(variance)[:, None]
    correlation = unit @ unit.T * TAPER ** np.abs(step[:, None] - step)
    correlation *= count / (count + SHRINKAGE_REPLICAS)
    np.fill_diagonal(correlation, 1.0)
    for member in np.unique(group):
        later = (group == member) & (step > 0)
        if later.sum() > 2:
            variance[later] = _smooth_about_trend(variance[later])
    root = accumulate * np.sqrt(variance)
    return root @ correlation @ root.T


def _smooth_about_trend(variance: NDArray) -> NDArray:
    index, logarithm = np.arange(len(variance)), np.log(variance)
    trend = np.polyval(np.polyfit(index, logarithm, 1), index)
    return np.exp(trend + gaussian_filter1d(logarithm - trend, SMOOTHING_STEPS))
