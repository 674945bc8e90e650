"""The long-time limit of a series whose corrections decay as unknown powers of time.

No one fit is trusted. Many are made, over correction exponents, numbers of terms and window
starts, and averaged with Akaike weights in which a dropped point costs as much as a parameter
(Jay and Neil, 2021). Each weight is also divided by its fit's error, which mutes the fits that
the data cannot constrain. The spread between the fits is the systematic error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc

from ballistic.analysis.fitting.resampling import Array, row_error

# Every window holds this many points more than its fit has parameters.
SPARE_POINTS = 2
MIN_POINTS = 2 + SPARE_POINTS
# Variances are floored at this relative precision, so that noiseless data can be fitted too.
PRECISION = 1e-9


@dataclass(frozen=True, slots=True)
class Measured:
    """A value with its statistical and systematic errors, both one sigma."""

    value: float
    statistical: float
    systematic: float = 0.0

    @classmethod
    def of(cls, rows: Array, *, systematic: float = 0.0) -> "Measured":
        """Read a value and its statistical error from rows that stem from `resample`."""
        return cls(float(rows[0]), float(row_error(rows)), float(systematic))

    @property
    def error(self) -> float:
        return float(np.hypot(self.statistical, self.systematic))

    def exponential(self) -> "Measured":
        """Return e to this power, with the errors carried to first order."""
        value = float(np.exp(np.clip(self.value, -700, 700)))
        return Measured(value, value * self.statistical, value * self.systematic)


UNKNOWN = Measured(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Fits:
    """Fits of ``limit + Σ coefficient · t^(−exponent)``; the first axis runs over them."""

    #: The first time of each window, as an index into `edges`.
    start: NDArray[np.int64]
    edges: Array
    #: (fit, term); 0 marks the constant, and NaN a term that the fit lacks.
    exponents: Array
    #: (fit, term, row), with time in units of the window's first.
    coefficients: Array
    #: (fit, row)
    chi_squared: Array
    degrees_of_freedom: Array

    @cached_property
    def criterion(self) -> Array:
        """Akaike's criterion on (fit, row), up to a constant."""
        return self.chi_squared - 2 * self.degrees_of_freedom[:, np.newaxis]

    @cached_property
    def weights(self) -> Array:
        has_limit = np.isfinite(self.exponents[:, :1])
        outcome = np.where(has_limit, self.coefficients[:, 0], self.remaining_integral())
        error = np.maximum(row_error(outcome.T), PRECISION**2)[:, np.newaxis]
        weights = np.exp((self.criterion.min(axis=0) - self.criterion) / 2) / error
        return weights / weights.sum(axis=0)

    @property
    def best(self) -> int:
        return int(self.criterion[:, 0].argmin())

    @property
    def p_value(self) -> float:
        """The goodness of the best fit."""
        return float(chdtrc(self.degrees_of_freedom[self.best], self.chi_squared[self.best, 0]))

    def average(self, estimates: Array) -> Measured:
        """Average one estimate per (fit, row). The weights are worked out anew in each row."""
        rows = (self.weights * estimates).sum(axis=0)
        weights = self.weights[:, 0]
        spread = np.sqrt(weights @ np.square(estimates[:, 0] - rows[0]))
        return Measured.of(rows, systematic=spread)

    def limit(self) -> Measured:
        return self.average(self.coefficients[:, 0])

    def limit_rows(self) -> Array:
        return (self.weights * self.coefficients[:, 0]).sum(axis=0)

    def last_correction(self) -> float:
        """Return how far the fitted series still is from its limit at the last time."""
        ratio = (self.edges[-1] / self.edges[self.start])[:, np.newaxis]
        terms = self.coefficients[:, 1:, 0] * np.nan_to_num(ratio ** -self.exponents[:, 1:])
        return float(self.weights[:, 0] @ terms.sum(axis=1))

    def remaining_integral(self) -> Array:
        """Return each fit's corrections, integrated over ln t from its start on: (fit, row)."""
        return np.einsum(
            "ftr,ft->fr", self.coefficients[:, 1:], np.nan_to_num(1 / self.exponents[:, 1:])
        )


def noise_model(series: Array) -> Array:
    """Return a covariance of the series that stays usable with few replicas.

    A sample covariance is too noisy to invert. Noise that looks alike at all scales has a
    smooth variance and a correlation that depends on the lag alone, so this averages both.
    It only weighs the points: the errors come from resampling.
    """
    shifts = series[1:] - series[0]
    sigma = np.maximum(row_error(series), PRECISION * max(np.abs(series[0]).max(), PRECISION))
    sample = (shifts / sigma).T @ (shifts / sigma)
    count = len(sigma)
    # Dividing by the full length, and not by the number of terms, keeps the matrix positive.
    by_lag = np.array([np.trace(sample, lag) for lag in range(count)]) / (count + 1)
    by_lag[0] = 1
    correlation = by_lag[np.abs(np.subtract.outer(np.arange(count), np.arange(count)))]
    smooth = np.log(sigma)
    smooth[1:-1] = (smooth[:-2] + smooth[1:-1] + smooth[2:]) / 3
    return correlation * np.exp(np.add.outer(smooth, smooth))


def fit_corrections(
    edges: Array, series: Array, forms: Sequence[Sequence[float]], *, vanishing: bool = False
) -> Fits:
    """Fit every form in every window that ends with the last point.

    Parameters
    ----------
    edges
        Times; point k of the series is an average over ln t from edge k to edge k + 1.
    series
        On (row, point), with rows as `resampling.resample` makes them; `MIN_POINTS` or more.
    forms
        The exponents of the corrections in each fit.
    vanishing
        Fix the limit at 0.
    """
    exponents = np.full((len(forms), 1 + max(map(len, forms))), np.nan)
    for row, form in zip(exponents, forms, strict=True):
        row[: 1 + len(form)] = (np.nan if vanishing else 0, *form)
    parameters = np.isfinite(exponents).sum(axis=1)
    covariance, count = noise_model(series), series.shape[1]
    windows = []
    for start in range(count - MIN_POINTS + 1):
        allowed = count - start - parameters >= SPARE_POINTS
        whiten = np.linalg.inv(np.linalg.cholesky(covariance[start:, start:]))
        design = whiten @ _basis(edges[start:] / edges[start], exponents[allowed])
        data = whiten @ series[:, start:].T
        coefficients = np.linalg.pinv(design) @ data
        chi_squared = np.square(data - design @ coefficients).sum(axis=1)
        starts, freedom = np.full(allowed.sum(), start), count - start - parameters[allowed]
        windows.append((starts, exponents[allowed], coefficients, chi_squared, freedom))
    starts, *rest = (np.concatenate(column) for column in zip(*windows, strict=True))
    return Fits(starts, edges, *rest)


def _basis(edges: Array, exponents: Array) -> Array:
    """Return t^(−exponent) averaged over each interval of ln t: (fit, point, term)."""
    logs = np.log(edges)
    power = exponents[:, np.newaxis, :]
    width = np.diff(logs)[:, np.newaxis] * np.where(power == 0, PRECISION, power)
    return np.nan_to_num(np.exp(-power * logs[:-1, np.newaxis]) * -np.expm1(-width) / width)


def correction_forms(slowest: float, fastest: float) -> list[tuple[float, ...]]:
    """Return the forms to fit, for leading exponents ω spread evenly in their logarithm.

    Each is t^(−ω) alone, or with its square, or with the t^(−ω−1) that a shift of the origin
    of time brings.
    """
    leading = np.geomspace(slowest, fastest, 9).tolist()
    return [form for w in leading for form in ((w,), (w, 2 * w), (w, w + 1))]
