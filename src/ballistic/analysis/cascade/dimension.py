"""The fractal dimension of the particles that are alive in a critical cascade."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np
import xarray as xr

from ballistic.analysis.cascade.fixed_point import FixedPoint
from ballistic.analysis.cascade.limits import Limits, Series
from ballistic.analysis.cascade.pools import DOUBT, Unbiased
from ballistic.analysis.fitting.corrections import SMALLEST_P_VALUE
from ballistic.analysis.fitting.resampling import Array, resample, row_error
from ballistic.analysis.fitting.result import Measured, average, scalars
from ballistic.analysis.fitting.status import POOR_FIT
from ballistic.analysis.fractal.point_sets import ESTIMATORS, dimension_series

QUANTITIES = (
    "fractal_dimension",
    *(f"fractal_dimension_{name}" for name in ESTIMATORS),
    "plateau_decades",
)
# Local slopes within this of the dimension form the plateau.
PLATEAU_HALF_WIDTH = 0.01
# Lengths near the distance travelled feel the time of the count. The fit allows for that to first
# order, which is not enough for the longest.
DROPPED_LENGTHS = 1
# The fit starts where the slope is within this share of its level over the last lengths, since two
# correction terms cannot describe more.
LARGEST_CORRECTION = 0.1
LATE_LENGTHS = 8
# The local dimension levels off later than the local exponent does.
LEAST_PLATEAU = 1e6


def critical_dimension(
    large: xr.Dataset, small: xr.Dataset, fixed: FixedPoint
) -> tuple[dict[str, Measured], xr.Dataset]:
    """Return the `QUANTITIES`, and a dataset of them with the local dimensions."""
    edges = large["length"].to_numpy()
    lengths = np.sqrt(edges[1:] * edges[:-1])
    counts = resample([np.stack([pool[name] for name in ESTIMATORS], 1) for pool in (large, small)])
    # A length has the bias of the level whose time it equals.
    ratio = np.interp(np.log(lengths), np.log(fixed.times), fixed.pool_ratio)
    fine, coarse = (-np.diff(np.log2(rows)) for rows in counts)
    local = Unbiased.of(fine, coarse, ratio)
    plateau = max(fixed.plateau, LEAST_PLATEAU)
    found = {}
    for index, name in enumerate(ESTIMATORS):
        slopes = local.rows[0, index, :-DROPPED_LENGTHS]
        first = np.argmax(slopes >= (1 - LARGEST_CORRECTION) * np.median(slopes[-LATE_LENGTHS:]))
        used = slice(first, len(slopes))
        series = Series(lengths[used], local.rows[:, index, used], bends=True)
        # The series in time share the exponent of the corrections, and measure it far better.
        limits = Limits({**fixed.series, name: series}, first=fixed.first)
        weights = limits.plateau_weights(name, plateau)
        found[name] = (
            limits.limit(name, plateau)
            .widened(DOUBT * float(local.bias[0, index, used] @ weights))
            .widened(fixed.steering_effect)
            .unless(True, fixed.alpha.status)
            .unless(limits.p_value < SMALLEST_P_VALUE, POOR_FIT)
        )
    # The two see the same particles, so their errors move together, and do not shrink in a mean.
    dimension = average(list(found.values()), [-2 * np.log(one.error) for one in found.values()])
    decades = _plateau(local.rows[:, ESTIMATORS.index("boxes")], dimension)
    results = dict(zip(QUANTITIES, (dimension, *found.values(), decades), strict=True))
    return results, scalars(results).merge(dimension_series(local.rows, edges))


def _plateau(rows: Array, dimension: Measured) -> Measured:
    """Return the decades of the longest run of slopes near the dimension.

    Its error is half of what it changes as the band is narrowed and widened by the slopes' errors.
    """
    distance, error = np.abs(rows[0] - dimension.value), np.hypot(row_error(rows), dimension.error)
    narrow, middle, wide = (
        _longest_run(distance <= PLATEAU_HALF_WIDTH + side * error) * np.log10(2)
        for side in (-1, 0, 1)
    )
    return Measured(middle, (wide - narrow) / 2, np.log10(2) / 2, dimension.status)


def _longest_run(inside: Iterable[bool]) -> int:
    return max((len(list(run)) for within, run in groupby(inside) if within), default=0)
