"""The power laws that species follow in the long run: exponents, amplitudes and ratios."""

import numpy as np
import xarray as xr

from ballistic.analysis.curves import Resampled
from ballistic.analysis.decay.fates import outruns_powers, saturates
from ballistic.analysis.decay.slopes import Octaves, octaves
from ballistic.analysis.fitting import status
from ballistic.analysis.fitting.corrections import MIN_OCTAVES, Extrapolation
from ballistic.analysis.fitting.least_squares import Fits
from ballistic.analysis.fitting.resampling import Array, row_error
from ballistic.analysis.fitting.result import Fields, Measured, along, scalars
from ballistic.analysis.fitting.sample import Sample
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.means import at_each_point

# An exponent is not yet in view if its gap to another species' has this share still to open.
LARGEST_WIDENING = 0.12
# A species this much rarer than the leading one no longer bends the leader's curve.
NEGLIGIBLE_SHARE = 0.02

ABSENT = Status(
    "too few of these particles to follow: raise particles, if there are any", Cause.TOO_FEW
)
NO_LIMIT = Status("no limit: the two species decay differently", Cause.NO_LIMIT)


@at_each_point
def asymptotic_exponents(replicas: xr.Dataset | Resampled) -> xr.Dataset:
    """Estimate α and A in c ≈ A·t^(−α) as t → ∞, allowing for corrections to scaling.

    Parameters
    ----------
    replicas
        `concentration` on (replica, species, time), or mean curves as `as_replicas` takes them.
        Further dimensions, such as a sweep's, are kept in the result.

    Returns
    -------
    xarray.Dataset
        On `species`: `alpha` and `amplitude`, each with `_error` (one sigma, in all) and
        `_systematic_error`; the best fit's `p_value`, `window_start` and `window_end`; and
        `status`, which is "ok" or says why there is no trustworthy power law.
    """
    data = Resampled.of(replicas)
    curves = {name: octaves(data.times, data[name]) for name in data.species}
    # Near a critical point the species part company long before either bends much.
    leader, parting = data.species[data.rows[0, :, -1].argmax()], set()
    for name in curves.keys() - {leader}:
        ratio = _ratio(curves[name], curves[leader]).since(data.meeting_time)
        if len(ratio.edges) > MIN_OCTAVES and _still_parting(ratio):
            parting |= {name} if ratio.logs[0, -1] < np.log(NEGLIGIBLE_SHARE) else {name, leader}
    return along("species", {name: _decay(data, curves[name], name in parting) for name in curves})


@at_each_point
def amplitude_ratio(
    replicas: xr.Dataset | Resampled, numerator: str, denominator: str
) -> xr.Dataset:
    """Estimate the limit of the ratio of two species' concentrations.

    Returns `ratio`, its errors, `p_value` and `status`. It has a value only if the two decay
    with one exponent, as they do at a critical point.
    """
    data = Resampled.of(replicas)
    pair = [octaves(data.times, data[name]) for name in (numerator, denominator)]
    whole = _ratio(*pair)
    ratio = whole.since(data.meeting_time)
    if len(ratio.edges) <= MIN_OCTAVES:
        reason = _shortage(whole, all(data.times[-1] in curve.edges for curve in pair))
        return scalars({"ratio": Measured.unknown(reason), "p_value": np.nan})
    free = Extrapolation(ratio.edges, ratio.slopes)
    difference = free.limit()
    if abs(difference.value) > 3 * difference.error or _still_parting(ratio, free):
        return scalars({"ratio": Measured.unknown(NO_LIMIT), "p_value": np.nan})
    fits = Extrapolation(ratio.edges, ratio.slopes, np.empty((1, len(ratio.edges) - 1, 0)))
    limit = fits.judge(fits.log_amplitude(ratio.logs))
    return scalars({"ratio": limit.exponential(), "p_value": fits.p_value})


def late_slope(slopes: Array) -> Measured:
    """Return the weighted mean of the last few slopes, given on (row, octave)."""
    late = Sample.of(slopes[:, -MIN_OCTAVES:])
    return Fits(late, np.ones((len(late.values), 1))).measure(np.ones(1))


def _ratio(top: Octaves, bottom: Octaves) -> Octaves:
    """Return the ratio of two curves, over the octaves in which both decay and have counts."""
    start = max(top.first_decaying(), bottom.first_decaying())
    stop = min(len(top.edges), len(bottom.edges))
    return Octaves(top.edges[:stop], top.logs[:, :stop] - bottom.logs[:, :stop]).part(start)


def _still_parting(ratio: Octaves, fits: Extrapolation | None = None) -> bool:
    """Tell whether the gap between two species' slopes is clearly open, and still widening."""
    gap = late_slope(ratio.slopes)
    if abs(gap.value) <= 3 * gap.error:
        return False
    fits = fits or Extrapolation(ratio.edges, ratio.slopes)
    return bool(fits.leap * np.sign(gap.value) > LARGEST_WIDENING * abs(fits.limit().value))


def _decay(data: Resampled, whole: Octaves, parting: bool) -> Fields:
    decaying = whole.part(whole.first_decaying())
    curve = decaying.since(data.meeting_time)
    if not len(whole.edges):
        reason = ABSENT
    elif saturates(whole, data.times):
        reason = status.SATURATES
    elif outruns_powers(whole.slopes[0], row_error(whole.slopes)):
        reason = status.FASTER
    elif len(curve.edges) <= MIN_OCTAVES:
        reason = _shortage(decaying, data.times[-1] in whole.edges)
    else:
        fits = Extrapolation(curve.edges, curve.slopes)
        return {
            "alpha": fits.judge(fits.limit().unless(parting, status.CROSSOVER)),
            "amplitude": fits.log_amplitude(curve.logs).exponential(),
            "p_value": fits.p_value,
            "window_start": fits.window_start,
            "window_end": curve.edges[-1],
        }
    nothing = dict.fromkeys(("p_value", "window_start", "window_end"), np.nan)
    return dict.fromkeys(("alpha", "amplitude"), Measured.unknown(reason)) | nothing


def _shortage(decaying: Octaves, counts_last: bool) -> Status:
    """Say why too few octaves of decay come after the meeting time."""
    if len(decaying.edges) > MIN_OCTAVES + 1 and counts_last:
        return status.UNMET
    return status.TOO_SHORT if counts_last else status.TOO_FEW
