"""Numbers to be fitted, and the one way in which their covariance is tamed.

A sample covariance is too noisy to invert. But the steps of a curve are nearly independent, their
variance changes smoothly, and their correlation depends on little but the lag. So variances are
smoothed and correlations averaged and tapered, each by as much as minimises the expected error
(Mallows's C_p). The result only weighs a fit: its errors come from the jackknife.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag
from scipy.linalg.lapack import dtrtrs
from scipy.special import polygamma

from ballistic.analysis.fitting.resampling import Array

# Errors are floored at this share of the largest value, so that noiseless data can be fitted too.
PRECISION = 1e-9
# A curve that has saturated makes no more steps; without a floor it would outweigh the rest.
SMALLEST_STEP_VARIANCE = 1e-3
# The choices of how much to smooth variances, and of a correlation's taper for each step of lag.
STIFFNESSES, TAPER_RATES = np.geomspace(1e-3, 1e5, 33), np.linspace(0, 0.9, 10)


@dataclass(frozen=True)
class Sample:
    """Values with their jackknife shifts on (block, value), and a covariance to weigh them by."""

    values: Array
    shifts: Array
    covariance: Array
    #: Weights favour the values whose scatter happens to look small. This factor on each value's
    #: shifts makes up for it; it follows from how noisy the weights are.
    inflation: Array

    @classmethod
    def of(
        cls,
        rows: Array,
        group: NDArray | None = None,
        step: NDArray | None = None,
        *,
        cumulative: bool = False,
    ) -> Self:
        """Take jackknife rows on (row, value).

        `group` names each value's curve and `step` counts along it; by default there is one
        curve. `cumulative` is for values whose noise adds up along a curve, such as ln c.
        """
        values, shifts, size = rows[0], rows[1:] - rows[0], rows.shape[1]
        if size == 0:
            return cls(values, shifts, np.empty((0, 0)), np.empty(0))
        group = np.zeros(size, int) if group is None else np.unique(group, return_inverse=True)[1]
        step = np.arange(size) if step is None else step
        sums = (group[:, None] == group) & (step[:, None] >= step) if cumulative else np.eye(size)
        steps = np.linalg.solve(sums.astype(float), shifts.T).T
        variance = np.square(steps).sum(axis=0) + (PRECISION * (np.abs(values).max() or 1)) ** 2
        variance += cumulative * SMALLEST_STEP_VARIANCE * np.square(shifts).sum(axis=0)
        unit = steps / np.sqrt(variance)
        # Blocks of several points count unequally. Gaussian shifts give Σu⁴ = 3/(freedom + 3).
        freedom = np.clip(3 / max(np.median((unit**4).sum(axis=0)), 1e-9) - 3, 1, len(unit))
        correlation, fitted = _correlation(unit, group, step, freedom)
        for member in range(group.max() + 1):
            variance[group == member], used = _smooth(variance[group == member], freedom)
            fitted += used
        root = sums * np.sqrt(variance)
        inflation = np.sqrt(1 + 4 * fitted / (size * freedom))
        return cls(values, shifts, root @ correlation @ root.T, np.full(size, inflation))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Put independent samples end to end."""
        return cls(
            np.concatenate([part.values for part in parts]),
            block_diag(*(part.shifts for part in parts)),
            block_diag(*(part.covariance for part in parts)),
            np.concatenate([part.inflation for part in parts]),
        )

    @cached_property
    def whitener(self) -> Array:
        """The matrix that turns the covariance into the identity."""
        root = np.asarray_chkfinite(np.linalg.cholesky(self.covariance))
        # This is `solve_triangular`, whose checks take longer than the work.
        return dtrtrs(root.T, np.eye(len(root)), trans=1)[0] if root.size else root

    def __getitem__(self, chosen: NDArray | slice) -> Self:
        covariance = self.covariance[chosen][:, chosen]
        return type(self)(
            self.values[chosen], self.shifts[:, chosen], covariance, self.inflation[chosen]
        )


def _smooth(variance: Array, freedom: float) -> tuple[Array, float]:
    """Return variances whose logarithm is smoothed, and the effective number of parameters."""
    bend = np.diff(np.eye(len(variance)), 2, axis=0)
    roughness, modes = np.linalg.eigh(bend.T @ bend)
    amplitudes = modes.T @ np.log(variance)
    kept = 1 / (1 + STIFFNESSES[:, None] * roughness)
    risk = np.square((1 - kept) * amplitudes) + 2 * polygamma(1, freedom / 2) * kept
    best = kept[risk.sum(axis=1).argmin()]
    return np.exp(modes @ (best * amplitudes)), best.sum()


def _correlation(unit: Array, group: NDArray, step: NDArray, freedom: float) -> tuple[Array, float]:
    """Return correlations that depend on the two curves and the lag, and their effective number."""
    lag, lengths = step[:, None] - step, np.bincount(group)
    pair = (group[:, None] * len(lengths) + group) * (2 * lag.max() + 1) + lag + lag.max()
    # Dividing by the full lengths, and not by the number of terms, keeps the matrix positive.
    terms = np.sqrt(np.outer(lengths[group] + 1, lengths[group] + 1))
    averaged = np.bincount(pair.ravel(), (unit.T @ unit).ravel())[pair] / terms
    np.fill_diagonal(averaged, 0)
    noise = (1 - np.eye(len(group))) / (freedom * terms)
    kept = np.array([rate ** np.abs(lag) for rate in TAPER_RATES])
    taper = kept[(((1 - kept) * averaged) ** 2 + 2 * kept * noise).sum(axis=(1, 2)).argmin()]
    return averaged * taper + np.eye(len(group)), float(np.sum(taper * noise) * freedom / 2)
