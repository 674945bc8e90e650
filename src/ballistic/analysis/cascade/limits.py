"""The limits of series over a cascade's levels, without priors.

A limit is the series' mean over the *plateau*, its late levels, less what remains there of the
corrections to scaling. Those are small by then, and the earlier levels measure them: all series
are fitted to a constant plus powers t^(−ω) and t^(−2ω), with free amplitudes and one ω. A fit
counts only if its second terms are smaller than its first. The fits for each ω, number of terms and
first level are averaged as `fitting.starts` averages windows.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ballistic.analysis.fitting.least_squares import Fits
from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.sample import Sample
from ballistic.analysis.fitting.starts import average_windows, window_scores

OMEGAS = np.linspace(0.1, 1, 19)
# Fits start on every other octave, and at least this many before the last.
FEWEST_OCTAVES = 8
# Akaike's own, since a cascade's noise hardly grows from level to level.
DROP_COST = 2


@dataclass(frozen=True, slots=True)
class Series:
    """Jackknife rows on (row, scale), with the most correction terms that they can determine."""

    scales: Array
    rows: Array
    terms: int = 2
    #: Whether the series bends again at its end, by a term in proportion to the scale.
    bends: bool = False

    def design(self, start: float, terms: int, omega: float) -> Array:
        """Return the columns of the constant, the corrections and the bend."""
        powers = (self.scales[:, None] / start) ** -(omega * np.arange(min(terms, self.terms) + 1))
        return np.column_stack([powers, self.scales / self.scales[-1]]) if self.bends else powers

    def converges(self, coefficients: Array) -> bool:
        """Two slow terms that nearly cancel can mimic any fast one, and then go anywhere."""
        return bool(abs(coefficients[-1 - self.bends]) <= abs(coefficients[1]))


class Limits:
    """The joint fit of series whose scales, times or lengths, double from value to value."""

    def __init__(self, series: Mapping[str, Series], *, first: float, plateau: float) -> None:
        parts = list(series.values())
        self._names, self._rows = list(series), np.hstack([one.rows for one in parts])
        scales = np.concatenate([one.scales for one in parts])
        self._series = np.repeat(np.arange(len(parts)), [len(one.scales) for one in parts])
        octave = np.floor(np.log2(scales / scales.min()) + 0.25).astype(int)
        self._sample, self._late = Sample.of(self._rows, self._series, octave), scales >= plateau
        latest = max(min(plateau, scales.max() / 2**FEWEST_OCTAVES), first)
        starts = first * 4.0 ** np.arange(1 + int(np.log(latest / first) / np.log(4)))
        models = []
        for start, terms, omega in itertools.product(starts, (1, 2), OMEGAS):
            blocks = [one.design(start, terms, omega) for one in parts]
            design, used = block_diag(*blocks), scales >= start
            fits = Fits(self._sample[used], design[used])
            ends = np.cumsum([block.shape[1] for block in blocks])
            if all(map(Series.converges, parts, np.split(fits.coefficients[0], ends[:-1]))):
                models.append((omega, design, fits))
        self._omegas, self._designs, self._fits = zip(*models, strict=True)
        self.p_value: float = self._fits[window_scores(self._fits, DROP_COST).argmax()].p_value

    def plateau_weights(self, name: str) -> Array:
        """Return the weights, along one series, of its mean over the plateau."""
        own = self._series == self._names.index(name)
        weights = (self._late / np.diag(self._sample.covariance))[own]
        return weights / weights.sum()

    def limit(self, name: str) -> Measured:
        own, weights = self._series == self._names.index(name), self.plateau_weights(name)
        mean, results = self._rows[:, own] @ weights, []
        for design, fits in zip(self._designs, self._fits, strict=True):
            remaining = weights @ design[own]
            remaining[np.flatnonzero(remaining)[0]] = 0  # the constant is no correction
            results.append(fits.measure(-remaining, plus=mean))
        return average_windows(self._fits, results, DROP_COST)

    @property
    def omega(self) -> Measured:
        """The exponent of the leading correction."""
        return average_windows(self._fits, [Measured(w, 0) for w in self._omegas], DROP_COST)
