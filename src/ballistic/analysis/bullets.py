"""Volleys of bullets: their survivors against the exact law, and the critical speed.

A bullet in front escapes for ever only if it outruns the bullets that die last, whose speeds close
in on one value. So there are two ways to the critical speed. The precise one follows those speeds
as the volley grows. The other, which needs no such argument, follows the speeds of the bullets in
front that a longer volley catches and a shorter one does not.
"""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.stats import chi2

from ballistic.analysis.fitting import status
from ballistic.analysis.fitting.corrections import MIN_OCTAVES, Extrapolation
from ballistic.analysis.fitting.resampling import Array, resample, row_error
from ballistic.analysis.fitting.result import Measured, series
from ballistic.analysis.fitting.status import OK, Cause, Status
from ballistic.sampling.bullets import SPEED_UNIT
from ballistic.theory.bullets import survivor_law

# Shorter volleys often have no collision at all.
FIRST_SIZE = 16
# A ratio is used only while its denominator is known this well.
LARGEST_RELATIVE_ERROR = 0.15
# A rarer outcome shares its cell of the χ² test with the next.
LEAST_EXPECTED = 10
MOST_SIGMAS_APART = 3

DISAGREE = Status("the two estimates disagree: raise bullets and volleys", Cause.POOR_FIT)
# What to raise, where more bullets alone would not help.
SETTINGS = {Cause.TOO_FEW: "volleys", Cause.UNCERTAIN: "bullets and volleys"}


def survivor_counts(counts: xr.Dataset) -> tuple[xr.Dataset, dict[str, Measured]]:
    """Compare the numbers of survivors with their exact law. Volleys are independent."""
    observed, number = counts["volleys"].sum("replica").to_numpy(), counts["survivors"].to_numpy()
    volleys, exact = observed.sum(), survivor_law(counts["size"][-1].item(), number[-1])
    share = observed / volleys
    cells = _cells(volleys * exact)
    seen, expected = (np.bincount(cells, values) for values in (observed, volleys * exact))
    statistic, freedom = np.sum((seen - expected) ** 2 / expected), len(seen) - 1
    mean = share @ number
    found = {
        "mean_survivors": Measured(mean, np.sqrt(share @ (number - mean) ** 2 / (volleys - 1))),
        "exact_mean_survivors": Measured(exact @ number, 0),
        "exact_reduced_chi_square": Measured(statistic / freedom, np.sqrt(2 / freedom)),
    }
    law = xr.Dataset(
        {
            "probability": ("survivors", share),
            "probability_error": ("survivors", np.sqrt(share * (1 - share) / volleys)),
            "exact_probability": ("survivors", exact),
            "p_value": chi2.sf(statistic, freedom),
            "volleys": volleys,
        },
        coords={"survivors": number},
    )
    return law, found


def _cells(expected: Array) -> np.ndarray:
    """Number the cells, each of which ends once it expects enough and leaves enough."""
    cells, held = np.zeros(len(expected), int), 0.0
    for k in range(1, len(expected)):
        held += expected[k - 1]
        full = min(held, expected[k:].sum()) >= LEAST_EXPECTED
        cells[k], held = cells[k - 1] + full, 0.0 if full else held
    return cells


def first_bullet(counts: xr.Dataset) -> xr.Dataset:
    """Return the `survival` of a bullet on (size, speed), where `size` bullets follow it."""
    volleys = counts["volleys"].sum().item()
    share = counts["escapes"].sum("replica") / volleys
    # Where none or all escape, the error is still that of one volley.
    error = np.sqrt((share * (1 - share) + 1 / volleys) / volleys)
    return xr.Dataset({"survival": share, "survival_error": error})


def critical_speed(counts: xr.Dataset) -> tuple[xr.Dataset, dict[str, Measured]]:
    """Extrapolate two speeds in the volley's size. Both tend to the critical speed.

    `widest_pair_speed` is the mean speed of the two partners furthest apart in a volley.
    `last_caught_speed` is that of a bullet in front which the volley catches but its first half
    does not. A volley catches all speeds up to its threshold, so two moments of that give the mean.
    """
    sizes = counts["size"].to_numpy()
    counts = counts.isel(size=(sizes & (sizes - 1) == 0) & (sizes >= FIRST_SIZE // 2))
    names = ("met", "widest_sum", "threshold_sum", "threshold_square_sum")
    (rows,) = resample([np.stack([counts[name].transpose("replica", ...) for name in names], 1)])
    met, widest, threshold, square = rows.swapaxes(0, 1)
    speeds = {
        "widest_pair_speed": _ratio(SPEED_UNIT * widest[:, 1:], met[:, 1:]),
        "last_caught_speed": _ratio(np.diff(square) / 2, np.diff(threshold)),
    }
    sizes = counts["size"].to_numpy()[1:]
    best, front = (_limit(sizes, speed) for speed in speeds.values())
    apart = abs(best.value - front.value) > MOST_SIGMAS_APART * np.hypot(best.error, front.error)
    found = {
        "critical_speed": _with_advice(best).unless(front.status == OK and apart, DISAGREE),
        "critical_speed_front": _with_advice(front),
    }
    curves = xr.merge([series(*named, size=sizes) for named in speeds.items()], join="exact")
    return curves, found


def _ratio(top: Array, bottom: Array) -> Array:
    """Divide, on (row, size), up to the first size at which that is unsafe; NaN from there on."""
    safe = np.logical_and.accumulate(row_error(bottom) < LARGEST_RELATIVE_ERROR * bottom[0])
    return top / np.where(safe, bottom, np.nan)


def _limit(sizes: Array, speeds: Array) -> Measured:
    """A speed with corrections in powers of the size has the form of a slope with corrections."""
    usable = np.isfinite(speeds[0]).sum()
    if usable < MIN_OCTAVES:
        return Measured.unknown(status.TOO_SHORT if usable == len(sizes) else status.TOO_FEW)
    fits = Extrapolation(np.append(sizes[0] / 2, sizes[:usable]), speeds[:, :usable])
    return fits.judge(fits.limit())


def _with_advice(found: Measured) -> Measured:
    if found.status == OK:
        return found
    advice = SETTINGS.get(found.status.cause, "bullets")
    return replace(
        found, status=Status(f"{found.status.headline}: raise {advice}", found.status.cause)
    )
