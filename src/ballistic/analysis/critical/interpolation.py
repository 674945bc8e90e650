"""From slopes measured at many nearby parameters to their value and gradient at one."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np

from ballistic.analysis.fitting.resampling import Array

# Where the slopes differ by x from those sought, a quadratic misses them by about roughness·x³.
# The likeliest of these is taken.
ROUGHNESSES = (2.0, 6.0, 18.0, 54.0)
REWEIGHTINGS = 3


def quadratic_terms(offsets: Array) -> Array:
    """Return 1, each parameter and each product of two, for offsets on (run, parameter)."""
    factors = [np.ones(len(offsets)), *offsets.T]
    return np.column_stack([a * b for a, b in combinations_with_replacement(factors, 2)])


def unit_disc(positions: Array) -> Callable[[Array], Array]:
    """Return the map to coordinates in which positions, on (run, parameter), fill a unit disc."""
    centre = positions.mean(axis=0)
    _, spread, directions = np.linalg.svd(positions - centre, full_matrices=False)
    axes = np.linalg.pinv(spread[:, None] * directions, rtol=1e-9)
    axes /= np.linalg.norm((positions - centre) @ axes, axis=1).max() or 1.0
    return lambda position: (position - centre) @ axes


def interpolate(offsets: Array, slopes: list[Array], variances: Array) -> tuple[Array, Array]:
    """Fit a quadratic in each octave, in which a run counts less the farther off it is.

    Parameters
    ----------
    offsets
        Each run's parameters less those sought, on (run, parameter).
    slopes
        Each run's jackknife rows on (row, curve, octave).
    variances
        On (octave, run); infinite where a run has no slopes.

    Returns
    -------
    value, gradient
        Jackknife rows of all runs, on (row, curve, octave) and (row, curve, octave, parameter).
        One more row, the last, is shifted by what the quadratic may miss.
    """
    terms, linear = quadratic_terms(offsets), slice(1, 1 + offsets.shape[1])
    means = np.array([rows[0] for rows in slopes]).transpose(2, 0, 1)

    def fit(misses: Array) -> tuple[float, Array, Array]:
        """Return −2 ln of the marginal likelihood, the projector, and `misses`."""
        weights = (variances + misses**2) ** -0.5
        design = terms * weights[..., None]
        scale = np.linalg.norm(design, axis=1, keepdims=True) + 1e-300
        projector = np.linalg.pinv(design / scale) / scale.mT * weights[:, None]
        residuals = (means - terms @ projector @ means) * weights[..., None]
        volume = (
            np.log(np.linalg.svdvals(design) + 1e-300).sum() - np.log(weights[weights > 0]).sum()
        )
        return np.square(residuals).sum() + 2 * means.shape[2] * volume, projector, misses

    _, projector, misses = fit(np.zeros_like(variances))
    for _ in range(REWEIGHTINGS):
        reach = np.abs(offsets @ (projector @ means)[:, linear]).max(axis=2)
        fits = [fit(roughness * reach**3) for roughness in ROUGHNESSES]
        _, projector, misses = fits[np.argmin([f[0] for f in fits] + 2 * np.log(ROUGHNESSES))]
    projector = projector[:, : linear.stop]
    mean = np.einsum("otr,orc->cot", projector, means)
    shifts = [(rows[1:] - rows[0])[..., None] * projector[..., k] for k, rows in enumerate(slopes)]
    # Such a miss moves a pair of rivals in opposite senses.
    senses = (-1) ** np.arange(len(mean))[:, None, None]
    missed = senses * np.linalg.norm(projector * misses[:, None], axis=2)
    rows = mean + np.concatenate([[0 * mean], *shifts, [missed]])
    return rows[..., 0], rows[..., 1:]
