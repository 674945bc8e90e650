"""Box counts, gaps and the dimension of any set of points on a line."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ballistic.analysis.fitting.resampling import resample, row_error
from ballistic.analysis.fitting.result import Measured, by_quantity, series
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.inputs import require
from ballistic.errors import InputError
from ballistic.sampling.boxes import BoxTally

ESTIMATORS = ("boxes", "gaps")
MIN_BOXES = 16
# Positions are doubles, whose 53 bits must tell the smallest boxes apart.
MAX_BOXES = 2.0**52
MIN_LENGTHS = 4
# Local slopes within this of one value form a plateau.
PLATEAU_HALF_WIDTH = 0.05


def count_positions(sets: Sequence[ArrayLike], *, extent: float, smallest: float) -> xr.Dataset:
    """Count boxes and gaps in independent samples of a set of points.

    Parameters
    ----------
    sets
        Two or more arrays of positions, in any order, each complete from 0 to `extent`.
    extent
        The length over which each sample is known.
    smallest
        The smallest box. Boxes double from there up to a sixteenth of `extent`.

    Returns
    -------
    xarray.Dataset
        Per replica: the length of the counted `window`, the `points` in it, and on `length` the
        occupied `boxes` and the `gaps` at least that long.
    """
    if not (smallest > 0 and MIN_BOXES <= extent / smallest <= MAX_BOXES):
        raise InputError(
            f"extent is {extent!r} and smallest is {smallest!r}; "
            f"give positive lengths whose ratio is from {MIN_BOXES} to {MAX_BOXES:.1e}"
        )
    if len(sets) < 2:
        raise InputError(f"an error bar needs at least 2 sets, but there are {len(sets)}")
    levels = int(extent / smallest / MIN_BOXES).bit_length()
    largest = 1 << (levels - 1)
    window = largest * (int(extent / smallest) // largest - 1)
    counts = []
    for positions in sets:
        tally = BoxTally(levels, window)
        tally.add(_checked_positions(positions, extent) / smallest)
        counts.append(tally.counts())
    return xr.Dataset(
        {
            "window": ("replica", np.full(len(sets), window * smallest)),
            "points": ("replica", [one["points"] for one in counts]),
            **{name: (("replica", "length"), [one[name] for one in counts]) for name in ESTIMATORS},
        },
        coords={"length": smallest * 2.0 ** np.arange(levels)},
    )


def _checked_positions(positions: ArrayLike, extent: float) -> NDArray:
    try:
        points = np.asarray(positions, dtype=float)
    except (TypeError, ValueError):
        raise InputError("a set holds something other than numbers; give positions") from None
    if points.ndim != 1:
        raise InputError(f"a set has shape {points.shape}; give a list of flat arrays of positions")
    outside = points[~((points >= 0) & (points <= extent))]
    if outside.size:
        raise InputError(f"a position is {outside[0]:g}; give positions from 0 to {extent:g}")
    return np.sort(points)


def local_dimensions(counts: xr.Dataset) -> xr.Dataset:
    """Return −d ln(count) / d ln(length), between each length and the next.

    `counts` holds `boxes` and `gaps` on (replica, length). The result holds `local_dimension`
    and `local_dimension_error` on (estimator, length), at the geometric mean of the two lengths.
    It is NaN where the counts have run out.
    """
    logs, lengths = _log_rows(counts)
    return dimension_series(-np.diff(logs) / np.diff(np.log(lengths)), lengths)


def dimension_series(slopes: NDArray, lengths: NDArray) -> xr.Dataset:
    """Label the rows of slopes between `lengths`, as `local_dimensions` returns them."""
    names, middles = np.array(ESTIMATORS, dtype=object), np.sqrt(lengths[1:] * lengths[:-1])
    return series("local_dimension", slopes, estimator=names, length=middles)


def fit_dimension(counts: xr.Dataset, *, window: tuple[float, float]) -> xr.Dataset:
    """Fit a straight line to each count's logarithm, for the lengths in `window`.

    This suits a set that is self-similar over the window. For survivors near a critical point,
    whose local slope drifts at all lengths, use `fit_fractal`.

    Returns
    -------
    xarray.Dataset
        `value`, `error` and `status` of ``dimension_boxes`` and ``dimension_gaps``, on
        `quantity`. The error includes half the difference between the window's two halves.
    """
    logs, lengths = _log_rows(counts)
    inside = (window[0] <= lengths) & (lengths <= window[1])
    if inside.sum() < MIN_LENGTHS:
        raise InputError(
            f"the window {window} holds {inside.sum()} of the lengths from {lengths[0]:g} to "
            f"{lengths[-1]:g}; widen it to hold at least {MIN_LENGTHS}"
        )
    return by_quantity(
        {
            f"dimension_{name}": _straight_slope(logs[:, index, inside], lengths[inside])
            for index, name in enumerate(ESTIMATORS)
        }
    )


def _straight_slope(logs: NDArray, lengths: NDArray) -> Measured:
    if np.isnan(logs).any():
        return Measured.unknown(
            Status("the counts run out; lower the window or give more points", Cause.TOO_FEW)
        )
    whole, first, second = (
        np.polyfit(-np.log(lengths[part]), logs[:, part].T, 1)[0]
        for part in (slice(None), slice(len(lengths) // 2 + 1), slice(len(lengths) // 2, None))
    )
    drift = (second - first) / 2
    return Measured.of(whole, systematic=abs(drift[0])).unless(
        abs(drift[0]) > PLATEAU_HALF_WIDTH + 2 * row_error(drift),
        Status(
            "no plateau: the slope drifts across the window; move or narrow it", Cause.NO_PLATEAU
        ),
    )


def _log_rows(counts: xr.Dataset) -> tuple[NDArray, NDArray]:
    """Return ln of the counts on (row, estimator, length), NaN once they run out, and lengths."""
    require(counts, dict.fromkeys(ESTIMATORS, ("replica", "length")))
    ordered = counts[list(ESTIMATORS)].sortby("length").to_dataarray()
    (rows,) = resample([ordered.transpose("replica", ..., "length")])
    # Leaving out the only replica with a count can leave rounding dust rather than zero.
    return np.log(np.where((rows > 1e-9).all(axis=0), rows, np.nan)), ordered["length"].to_numpy()
