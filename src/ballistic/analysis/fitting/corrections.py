"""The long-time limit of slopes whose corrections decay as unknown powers of time.

No one fit is trusted. In each window of time, fits with every correction exponent ω and every
prior size are averaged by their evidence. The windows are then averaged by an information
criterion. Slow corrections are among the fits, so they widen the error unless the data rule
them out.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from ballistic.analysis.fitting import status
from ballistic.analysis.fitting.least_squares import Fits
from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import Measured, softmax
from ballistic.analysis.fitting.sample import Sample
from ballistic.analysis.fitting.starts import average_windows, window_scores

MIN_OCTAVES = 5
# The prior is flat in ω; the steps are finer where ω matters more. The slowest mimic 1/ln t.
OMEGAS = (0.06, 0.1, 0.16, 0.225, 0.3, 0.4, 0.5, 0.6, 0.72, 0.85, 1.0)
OMEGA_STEPS = np.gradient(OMEGAS)
# The terms of ln c are t^(−kω−n): a series in t^(−ω), a slower term that it may hide, and what
# a shift of the origin of time brings.
POWERS_OF_OMEGA = np.array([1, 2, 3, 4, 1 / 2, 0, 1, 0, 0])
POWERS_OF_TIME = np.array([0, 0, 0, 0, 0, 1, 1, 2, 3])
# Their prior sizes at the first time: a series that converges quickly, slowly, or only later.
SIZES = np.array(
    [
        [0.5, 0.125, 0.03, 0.008, 0.3, 1, 1, 1, 1],
        [0.7, 0.7, 0.7, 0.7, 0.3, 1, 1, 1, 1],
        [3, 3, 3, 3, 0.3, 3, 3, 3, 3],
    ]
)
# A hidden term is one that the data cannot size. The shift on changing its prior by this factor
# counts in the error.
HIDDEN, HIDDEN_FACTOR = POWERS_OF_OMEGA == 1 / 2, 2
# Powers of a term that grows, as one does on the way from one power law to another.
GROWTHS = (1 / 3, 1.0)

# These only decide the status; the calibration case `thresholds` halves and doubles each.
# A growing term must raise the log weight by this to be believed.
CROSSOVER_EVIDENCE = 5.0
# A slope that still has this far to go after the last octave has not shown its limit.
LARGEST_LEAP = 0.06
SLOW_OMEGA, LARGEST_SLOW_WEIGHT = 0.2, 0.5
SMALLEST_P_VALUE = 1e-3
LARGEST_ERROR = 0.1


class Extrapolation:
    """Fits of ``leading @ limits + corrections`` to slopes −Δ ln c / Δ ln t.

    Parameters
    ----------
    edges
        The times between which the slopes are taken, about an octave apart.
    slopes
        Jackknife rows on (row, [curve,] octave), for `MIN_OCTAVES` or more. Curves share ω.
    leading
        The terms that last, on (curve, octave, limit). By default there is one common slope.
    """

    def __init__(self, edges: Array, slopes: Array, leading: Array | None = None) -> None:
        self.edges, rows = edges, slopes.reshape(len(slopes), -1)
        curve, self._octave = np.divmod(np.arange(rows.shape[1]), len(edges) - 1)
        sample, self._curves = Sample.of(rows, curve, self._octave), curve[-1] + 1
        self._samples = [sample[self._octave >= start] for start in range(len(edges) - MIN_OCTAVES)]
        self._leading = np.ones((len(curve), 1)) if leading is None else np.concatenate(leading)
        self._omegas = np.repeat(OMEGAS, len(SIZES))
        self._powers = np.outer(self._omegas, POWERS_OF_OMEGA) + POWERS_OF_TIME
        self._sizes = np.tile(SIZES, (len(OMEGAS), 1))
        windows = list(self._fit_windows(self._powers, self._sizes))
        self._scores = window_scores(windows)
        weights = softmax(self._scores)
        self._windows = {start: fits for start, fits in enumerate(windows) if weights[start] > 1e-6}
        self._weights = weights[list(self._windows)]
        self.window_start = float(edges[weights.argmax()])
        self._likeliest = windows[weights.argmax()]

    @property
    def p_value(self) -> float:
        """The chance of a worse fit in the likeliest window."""
        return self._likeliest.p_value

    def _fit_windows(self, powers: Array, sizes: Array) -> Iterator[Fits]:
        log_priors = np.log(np.interp(powers[:, 0], OMEGAS, OMEGA_STEPS))
        for start, sample in enumerate(self._samples):
            logs = np.log(self.edges[start:] / self.edges[start])
            terms = np.exp(-powers[:, None] * logs[:, None])
            slopes = -np.diff(terms, axis=1) / np.diff(logs)[:, None]
            if self._curves > 1:
                slopes = np.kron(np.eye(self._curves), slopes)
            leading = np.repeat(self._leading[None, self._octave >= start], len(powers), axis=0)
            widths = [sizes * (self.edges[start] / self.edges[0]) ** -powers] * self._curves
            widths = [np.full(leading[:, 0].shape, np.inf), *widths]
            designs = np.concatenate([leading, slopes], axis=2)
            yield Fits(sample, designs, np.concatenate(widths, axis=1), (), log_priors)

    def _mean(self, of_window: Callable[[int, Fits], Array | float]) -> Array:
        return self._weights @ np.array([of_window(*window) for window in self._windows.items()])

    def _factors(self, limits: Array, terms: Array | float = 0.0) -> Array:
        corrections = [np.full(self._powers.shape, terms, float)] * self._curves
        return np.concatenate([limits[None].repeat(len(self._powers), 0), *corrections], axis=1)

    def _measure(self, factors: Callable[[int], Array], plus: Array | None = None) -> Measured:
        """Return a sum of coefficients, whose factors and `plus` depend on the window's start."""
        sums = {start: factors(start) for start in self._windows}
        results = [
            fits.measure(sums[start], None if plus is None else plus[:, start])
            for start, fits in self._windows.items()
        ]
        hidden = self._factors(np.zeros(self._leading.shape[1]), HIDDEN)[0] > 0
        response = self._mean(lambda start, fits: fits.prior_response(sums[start], hidden))
        found = average_windows(list(self._windows.values()), results)
        return found.widened(response * np.log(HIDDEN_FACTOR))

    def limit(self, index: int = 0) -> Measured:
        """Return one of the limits, without a status; `judge` gives that."""
        return self.sum_of_limits(np.eye(self._leading.shape[1])[index])

    def sum_of_limits(self, weights: Array) -> Measured:
        factors = self._factors(weights)
        return self._measure(lambda _: factors)

    def shifts(self, index: int) -> Array:
        """Return a limit's jackknife shifts, to carry its noise into other results."""
        factors = self._factors(np.eye(self._leading.shape[1])[index])
        return self._mean(lambda _, fits: fits.shifts(factors))

    def log_amplitude(self, logs: Array) -> Measured:
        """Return the limit of ln c + α·ln t for one curve, from ln c on (row, edge)."""
        limits = np.outer(np.log(self.edges), np.ones(self._leading.shape[1]))
        return self._measure(lambda start: self._factors(limits[start], -1.0), logs)

    def apparent_limits(self) -> Array:
        """Return, on (octave, limit), what each octave of the fitted slopes alone would give.

        It is NaN before the likeliest window. Later, the windows that have begun are averaged.
        """
        total, weight = np.zeros((2, len(self._octave)))
        for share, (start, fits) in zip(self._weights, self._windows.items(), strict=True):
            total[self._octave >= start] += share * fits.fitted
            weight[self._octave >= start] += share
        weight[self.edges[self._octave] < self.window_start] = np.nan
        leading = self._leading.reshape(self._curves, len(self.edges) - 1, -1).swapaxes(0, 1)
        return np.matvec(np.linalg.pinv(leading), (total / weight).reshape(self._curves, -1).T)

    @cached_property
    def leap(self) -> float:
        """How far the curves' mean slope has still to rise after the last time."""

        def of_window(start: int, fits: Fits) -> float:
            slopes = self._powers * (self.edges[-1] / self.edges[start]) ** -self._powers
            factors = self._factors(np.zeros(self._leading.shape[1]), -slopes / self._curves)
            return fits.weights @ np.vecdot(factors, fits.coefficients)

        return float(self._mean(of_window))

    @cached_property
    def _growth_evidence(self) -> float:
        """The gain in log weight from a term that grows, to order 1 at the last time."""
        growths = np.repeat(GROWTHS, len(self._powers[1::9]))[:, None]
        powers, sizes = (np.tile(a[1::9], (len(GROWTHS), 1)) for a in (self._powers, self._sizes))
        first_size = (self.edges[0] / self.edges[-1]) ** growths
        rivals = self._fit_windows(np.hstack([powers, -growths]), np.hstack([sizes, first_size]))
        return float(logsumexp(window_scores(list(rivals))) - logsumexp(self._scores))

    def judge(self, result: Measured) -> Measured:
        """Give a result of these fits, a slope or a logarithm, the status that they earn."""
        slow = self._mean(lambda _, fits: fits.weights @ (self._omegas < SLOW_OMEGA))
        crossing = abs(self.leap) > LARGEST_LEAP or self._growth_evidence > CROSSOVER_EVIDENCE
        return (
            result.unless(crossing, status.CROSSOVER)
            .unless(self.p_value < SMALLEST_P_VALUE, status.POOR_FIT)
            .unless(slow > LARGEST_SLOW_WEIGHT, status.SLOW_CORRECTION)
            .unless(not result.error <= LARGEST_ERROR, status.UNCERTAIN)
        )
