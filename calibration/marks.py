"""The marks that rows must meet, one by one and pooled."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.stats import binom, chi2

COVERAGE, POOLED_COVERAGE = 0.95, 0.93
MOST_INFLATION, MOST_INFLATION_OF_AMPLITUDES = 3.0, 4.0
#: The share of values that may lie beyond five errors.
MOST_STRAYS = 1e-3
#: The chance that a mark fails any of the rows, if all of them just meet it.
FALSE_ALARMS = 0.01


@dataclass(frozen=True)
class Row:
    """The runs of one quantity whose status was ok. A yes or no has the error 0."""

    label: str
    #: None if it is drawn anew for each seed.
    truth: float | None
    runs: int
    misses: np.ndarray
    errors: np.ndarray
    judged: bool = True
    #: In a sweep many runs have no value to give, so its rows are counted in a pool instead.
    pool: str | None = None

    @classmethod
    def joined(cls, label: str, rows: Iterable[Self]) -> Self:
        runs, misses, errors = zip(*((r.runs, r.misses, r.errors) for r in rows), strict=True)
        return cls(label, None, sum(runs), np.concatenate(misses), np.concatenate(errors))

    def scaled(self, factor: float) -> Self:
        return replace(self, errors=factor * self.errors)

    def beyond(self, sigmas: float) -> int:
        return int(np.sum(~(np.abs(self.misses) <= sigmas * self.errors)))

    @property
    def coverage(self) -> float:
        return 1 - self.beyond(2) / len(self.misses)

    @property
    def inflation(self) -> float:
        return rms(self.errors) / rms(self.misses)

    def verdict(self, rows: int) -> str:
        """Judge this as one of so many rows."""
        count, level = len(self.misses), FALSE_ALARMS / max(rows, 1)
        if not self.judged:
            return "a limit"
        if not self.pool and count <= self.runs / 2:
            return "FAILS: too few runs gave a value"
        if binom.sf(self.beyond(2) - 1, count, 1 - COVERAGE) < level:
            return "FAILS: the error is too small"
        if self.pool and binom.sf(self.beyond(5) - 1, count, MOST_STRAYS) < level:
            return "FAILS: too many lie beyond 5σ"
        if self.errors.any() and self._chance_of_such_small_misses() < level:
            return "FAILS: the error is inflated"
        return "passes"

    def _chance_of_such_small_misses(self) -> float:
        most = MOST_INFLATION_OF_AMPLITUDES if "amplitude" in self.label else MOST_INFLATION
        # Satterthwaite's number of equal terms, since the largest errors dominate both sums.
        terms = np.sum(self.errors**2) ** 2 / np.sum(self.errors**4)
        return float(chi2.cdf(terms * (most * rms(self.misses) / rms(self.errors)) ** 2, terms))


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def pooled_verdict(pool: Row, least_right: float | None = None) -> str:
    """Judge joined rows, with no allowance for chance. `least_right` marks a pool of sweeps."""
    count = len(pool.misses)
    if pool.beyond(2) > (1 - POOLED_COVERAGE) * count:
        return "FAILS: the error is too small"
    if least_right is not None and pool.beyond(5) > MOST_STRAYS * count:
        return "FAILS: too many lie beyond 5σ"
    if least_right is not None and count - pool.beyond(2) < least_right * pool.runs:
        return "FAILS: too few runs gave a value"
    return "passes"


def verdicts(rows: Sequence[Row]) -> list[str]:
    judged = sum(row.judged for row in rows)
    return [row.verdict(judged) for row in rows]


def failures(found: Iterable[str]) -> int:
    return sum(verdict.startswith("FAILS") for verdict in found)
