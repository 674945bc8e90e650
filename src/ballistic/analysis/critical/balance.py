"""The parameters at which n + 1 curves decay with one exponent, for n parameters.

Near that point each curve's slope is α + sensitivity·(distance from it) + corrections to scaling.
The sensitivity is measured and grows with time, while the corrections die, so one fit of all
octaves tells the three apart. It serves critical points (n = 1) and tricritical ones (n = 2).
"""

from collections.abc import Sequence

import numpy as np

from ballistic.analysis.copies import warn_of_shared_noise
from ballistic.analysis.critical.interpolation import interpolate, quadratic_terms, unit_disc
from ballistic.analysis.curves import Resampled
from ballistic.analysis.decay.slopes import octave_indices, octaves
from ballistic.analysis.fitting.corrections import MIN_OCTAVES, Extrapolation
from ballistic.analysis.fitting.least_squares import Fits
from ballistic.analysis.fitting.resampling import Array, row_error
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.sample import Sample
from ballistic.analysis.means import assumptions
from ballistic.errors import InputError

MOST_STEPS = 4
# Beyond this many times the farthest of the longest runs, a quadratic says nothing.
FARTHEST = 2.0
# A sensitivity is one of these powers of time, times a polynomial in ln t whose coefficients fall
# at one of these rates.
GROWTHS, RATES, DEGREE = (0.2, 0.35, 0.5), (0.1, 0.3, 0.6), 8


class Balance:
    """The slopes of independent runs at `positions`, on (run, parameter), and their balance.

    Runs may end at different times. `edges` bound the octaves from `t_min` on that enough of them
    share; `slopes` and `gradient` are as `interpolate` gives them at `reference`.
    """

    def __init__(self, positions: Array, runs: Sequence[Resampled], t_min: float = 0.0) -> None:
        ends = np.array([run.times[-1] for run in runs])
        longest, self.positions = runs[int(ends.argmax())], positions
        self._to_disc = unit_disc(positions[ends == ends.max()])
        self.reference = positions[ends == ends.max()].mean(axis=0)
        edges = longest.times[octave_indices(longest.times)]
        padded = [_slopes(run, edges) for run in runs]
        variances = np.array([variance for _, variance in padded]).T
        terms = quadratic_terms(self._to_disc(positions))
        ranks = np.linalg.matrix_rank(np.isfinite(variances)[..., None] * terms, rtol=1e-9)
        stop = int(np.logical_and.accumulate(ranks == terms.shape[1]).sum())
        begun = max(octaves(longest.times, longest[s]).first_decaying() for s in longest.species)
        start = min(max(begun, int(np.searchsorted(edges, t_min))), stop)
        self.edges, self._variances = edges[start : stop + 1], variances[start:stop]
        self._runs = [slopes[..., start:stop] for slopes, _ in padded]
        self._move(0 * self.reference)

    def _move(self, step: Array) -> None:
        overshoot = float(self.radius(self.reference + step)) / FARTHEST
        self.reference = self.reference + step / max(1.0, overshoot)
        offsets = self.positions - self.reference
        self.slopes, self.gradient = interpolate(offsets, self._runs, self._variances)

    def radius(self, position: Array) -> Array:
        """Return how far out positions are, with 1 on the ellipse around the longest runs."""
        return np.linalg.norm(self._to_disc(position), axis=-1)

    def apparent(self) -> tuple[Array, Array]:
        """Return each octave's own balance: rows of its position and of the common slope."""
        inverse = np.linalg.pinv(self._leading(self.gradient[0]).swapaxes(0, 1))
        solution = np.matvec(inverse, self.slopes[0].T)
        # To first order, noise moves the slopes at the solution, and the solution follows.
        moved = self.slopes + np.vecdot(self.gradient - self.gradient[0], solution[:, 1:])
        rows = np.matvec(inverse, moved.mT)
        return self.reference + rows[..., 1:], rows[..., 0]

    @staticmethod
    def _leading(gradient: Array) -> Array:
        return np.dstack([np.ones(gradient.shape[:2]), -gradient])

    def extrapolate(self) -> tuple[Extrapolation, list[Measured]]:
        """Return the fits, whose first limit is α, and the position. `reference` follows it."""
        late = self.apparent()[0][:, -MIN_OCTAVES:]
        step = np.average(late[0], axis=0, weights=(row_error(late) + 1e-30) ** -2) - self.reference
        for _ in range(MOST_STEPS):
            self._move(step)
            sensitivities = self.gradient.transpose(1, 3, 0, 2)
            smooth = [[_smooth(self.edges, rows) for rows in curve] for curve in sensitivities]
            fits = Extrapolation(self.edges, self.slopes, self._leading(np.array(smooth).mT))
            offsets = [fits.limit(1 + k) for k in range(len(step))]
            step = np.array([offset.value for offset in offsets])
            if all(abs(offset.value) < offset.error for offset in offsets):
                break
        return fits, [offset + start for offset, start in zip(offsets, self.reference, strict=True)]


def check_runs(runs: Sequence[Resampled], last_round: int, species: int) -> None:
    """Refuse runs that cannot be balanced. Those after the first `last_round` may end sooner."""
    for index, run in enumerate(runs):
        if len(run.species) != species:
            wanted = "two rival" if species == 2 else "three"
            raise InputError(f"dataset {index} has {run.species}; give just {wanted} species")
        shared = runs[0].times[: None if index < last_round else len(run.times)]
        if not np.array_equal(run.times, shared):
            raise InputError(f"dataset {index} has other times than the first; use one t_max")
    warn_of_shared_noise(run.rows[1:] for run in runs if not assumptions(run))


def _smooth(edges: Array, rows: Array) -> Array:
    """Return a sensitivity on (row, octave) without its noise, which would pass for information."""
    times = edges[1:] / edges[-1]
    shapes = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(times)), DEGREE)
    designs = np.repeat([times[:, None] ** growth * shapes for growth in GROWTHS], len(RATES), 0)
    widths = np.abs(rows[0]).max() * np.tile(RATES, len(GROWTHS))[:, None] ** np.arange(DEGREE + 1)
    fits = Fits(Sample.of(rows), designs, widths)
    return fits.weights @ np.matvec(designs, fits.coefficients)


def _slopes(run: Resampled, edges: Array) -> tuple[Array, Array]:
    """Return a run's slopes on (row, curve, octave) and their variance, padded with 0 and ∞."""
    shared = np.flatnonzero(np.isin(run.times, edges))
    curves = [octaves(run.times[shared], run[name][:, shared]).slopes for name in run.species]
    count = min(curve.shape[1] for curve in curves)
    slopes = np.zeros((len(run.rows), len(curves), len(edges) - 1))
    slopes[..., :count] = np.stack([curve[:, :count] for curve in curves], axis=1)
    variance = np.full(len(edges) - 1, np.inf)
    gap = Sample.of(slopes[:, 1, :count] - slopes[:, 0, :count])
    variance[:count] = gap.covariance.diagonal() / 2
    return slopes, variance
