"""The rates at which pushes grow at a fixed point, each of which is the 1/ν of one direction."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ballistic.analysis.cascade.trajectory import Trajectory
from ballistic.analysis.fitting.resampling import Array, row_error

# A tilt has settled into its growing part after 3 levels. The later ones check that.
LAGS = (3, 4, 5)
LATER_LAGS = (6, 7, 8)
# Noise drives two rates apart, so only a gap of this many sigmas shows that they differ.
CLEAR_GAP = 3


def growth_modes(steps: Array) -> tuple[Array, NDArray[np.bool_]]:
    """Return the directions that a matrix magnifies, as columns with the fastest first.

    `steps` holds its jackknife rows. Beside the directions comes whether each one's rate can be
    told from all others.
    """
    rates, vectors = np.linalg.eig(steps[0])
    # Noise can make two close rates a complex pair, whose plane these two parts span.
    modes = np.where(rates.imag < 0, vectors.imag, vectors.real)[:, np.argsort(-rates.real)]
    rows = np.linalg.inv(modes) @ steps @ modes
    own, mixing = np.einsum("rmm->rm", rows), row_error(rows)
    gaps = own[:, :, None] - own[:, None]
    noise = np.sqrt(row_error(gaps) ** 2 + 4 * mixing * mixing.T)
    apart = (np.abs(gaps[0]) > CLEAR_GAP * noise) | np.eye(len(modes), dtype=bool)
    return modes, apart.all(axis=1)


def local_growth(trajectory: Trajectory, lags: Sequence[int], modes: Array | None = None) -> Array:
    """Return, on (mode, row, level), log₂ of the factor by which a level magnifies each mode.

    The modes are the same for all levels, since one level's own eigenvalues would repel by noise.
    """
    steps = trajectory.magnification(lags)
    steps = steps if modes is None else np.linalg.inv(modes) @ steps @ modes
    return np.log2(np.maximum(np.einsum("rlmm->mrl", steps), 1e-3))
