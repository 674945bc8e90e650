"""The ends of a curve that are no power law: a constant, or a fall faster than any power."""

import numpy as np
import xarray as xr

from ballistic.analysis.curves import Resampled
from ballistic.analysis.decay.slopes import Octaves, octave_indices, octaves
from ballistic.analysis.fitting.least_squares import Fits
from ballistic.analysis.fitting.resampling import Array, row_error
from ballistic.analysis.fitting.result import Measured, scalars
from ballistic.analysis.fitting.sample import Sample
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.means import at_each_point

NO_PLATEAU = Status(
    "no plateau by t_max: it decays to 0, or t_max must be raised", Cause.NO_PLATEAU
)
# No exponent of this model is known to lie above 1; only a slope beyond this counts as steep.
STEEP = 1.5
LAST_OCTAVES = 5


@at_each_point
def final_concentration(
    replicas: xr.Dataset | Resampled, species: str = "stationary"
) -> xr.Dataset:
    """Estimate c(∞) of a species that saturates.

    `replicas` must hold every species, not pooled. Returns `final_concentration`, its errors
    and `status`.
    """
    data = Resampled.of(replicas)
    own = data[species]
    final = final_level(data.times, own, data.rows.sum(axis=1) - own)
    return scalars({"final_concentration": final})


def final_level(times: Array, own: Array, others: Array) -> Measured:
    """Return c(∞), from jackknife rows on (row, time) of a species and of all the others' sum.

    Each of the others that is still alive takes at most one more of this species with it, and at
    least the share seen in the last octave.
    """
    if not saturates(octaves(times, own), times) or others[0, -1] > own[0, -1] / 4:
        return Measured.unknown(NO_PLATEAU)
    before = octave_indices(times)[-2]
    lost, others_lost = (curve[0, before] - curve[0, -1] for curve in (own, others))
    share = min(lost / others_lost, 1.0) if others_lost else 0.0
    final = own[:, -1] - (1 + share) / 2 * others[:, -1]
    return Measured.of(final, systematic=(1 - share) / 2 * others[0, -1])


def saturates(curve: Octaves, times: Array) -> bool:
    """Tell whether the local exponent has fallen to a small part of its peak, and fast."""
    if len(curve.edges) < 3 or times[-1] not in curve.edges:
        return False
    slopes = curve.slopes
    last = slopes[0, -1] + 2 * row_error(slopes[:, -1])
    falling = slopes[0, -1] <= 0.75 * slopes[0, -2] or last <= slopes[0].max() / 100
    return bool(last <= slopes[0].max() / 4 and falling)


def outruns_powers(slopes: Array, errors: Array) -> bool:
    """Tell whether slopes over successive octaves end steep, and rise without levelling off.

    A steep power law does not rise, and a crossover to one rises ever less.
    """
    if len(slopes) < LAST_OCTAVES or slopes[-2:].max() < STEEP:
        return False
    slopes, noise = slopes[-LAST_OCTAVES:], np.diag(errors[-LAST_OCTAVES:] + 1e-3)
    sample = Sample(slopes, noise, noise**2, np.ones(LAST_OCTAVES))
    parabola = Fits(sample, np.vander(np.linspace(-1, 1, LAST_OCTAVES), 3, increasing=True))
    middle, end, slowing = map(parabola.measure, np.array([[0, 1, 0], [0, 1, 2], [0, 0.3, 2]]))
    rising = middle.value > max(3 * middle.error, 0.2) and end.value > end.error
    return rising and slowing.value > -slowing.error
