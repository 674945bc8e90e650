"""The ends of a curve that are no power law: a constant, or a fall faster than any power."""

import numpy as np
import xarray as xr

from ballistic.analysis.curves import Resampled
from ballistic.analysis.decay.slopes import Octaves, octave_indices, octaves
from ballistic.analysis.each_point import at_each_point
from ballistic.analysis.fitting.least_squares import Fits
from ballistic.analysis.fitting.resampling import Array, row_error, student_sigmas
from ballistic.analysis.fitting.result import Measured, scalars
from ballistic.analysis.fitting.sample import Sample
from ballistic.analysis.fitting.status import Cause, Status

NO_PLATEAU = Status(
    "no plateau by t_max: it decays to 0, or t_max must be raised", Cause.NO_PLATEAU
)
# No exponent of this model is known to lie above 1; only a slope beyond this counts as steep.
STEEP = 1.5
LAST_OCTAVES = 5
# On the way to a plateau, a slope shrinks at least by this factor in an octave.
FALLING = 0.75
# A plateau is in view once the other species, and what they will remove, are this share of it.
LARGEST_REST = 1 / 4
# Where each time has noise of its own, losses are taken over this many octaves at once.
ROUGH_OCTAVES = 3


@at_each_point
def final_concentration(
    replicas: xr.Dataset | Resampled, species: str = "stationary"
) -> xr.Dataset:
    """Estimate c(∞) of a species that saturates.

    `replicas` must hold every species, not pooled. Returns `final_concentration`, its errors
    and `status`.
    """
    return scalars({"final_concentration": species_level(Resampled.of(replicas), species)})


def species_level(data: Resampled, species: str) -> Measured:
    """Return the `final_level` of one of the species."""
    own = data[species]
    return final_level(data.times, own, data.rows.sum(axis=1) - own)


def final_level(times: Array, own: Array, others: Array) -> Measured:
    """Return c(∞), from jackknife rows on (row, time) of a species and of all the others' sum.

    How many of this species go with each of the others depends on the collision rule, so that
    toll is measured. It still drifts, as the others come to meet each other less often.
    """
    curve = octaves(times, own)
    if not saturates(curve, times) or others[0, -1] > LARGEST_REST * own[0, -1]:
        return Measured.unknown(NO_PLATEAU)
    if _is_rough(curve):
        return _rough_level(curve)
    lost, others_lost = (-np.diff(curve[:, octave_indices(times)]) for curve in (own, others))
    if not others[0, -1]:
        return _level(own[:, -1]) if others_lost[0, -1] else _unaided_level(own[:, -1], lost)
    seen = np.flatnonzero((others_lost > 0).all(axis=0))[-2:]
    if len(seen) < 2:
        return Measured.unknown(NO_PLATEAU)
    earlier, toll = (lost[:, seen] / others_lost[:, seen]).T
    drift = toll - earlier
    to_die = (toll + drift) * others[:, -1]
    # A drift can pass through 0 by chance. The others' collisions among themselves cannot.
    doubt = np.hypot(drift[0] * others[0, -1], to_die[0] * others[0, -1] / own[0, -1] / 4)
    final = _level(own[:, -1] - to_die).widened(doubt)
    return final if abs(to_die[0]) <= LARGEST_REST * own[0, -1] else Measured.unknown(NO_PLATEAU)


def _unaided_level(last: Array, lost: Array) -> Measured:
    """Return the limit of a curve with no others to explain its losses, on (row, octave).

    Those are continued as a geometric series. In a gas they are 0.
    """
    before, latest = lost[0, -2:]
    shrinking = np.clip(latest / before, 0, FALLING) if before > 0 else FALLING
    to_die = lost[:, -1] * shrinking / (1 - shrinking)
    return _level(last - to_die).widened(to_die[0] / 2)


def _is_rough(curve: Octaves) -> bool:
    """Tell whether the last times have noise of their own, so that one octave's loss says little.

    Replicas that follow their particles never rise, and know a loss far better than a level.
    """
    if len(curve.edges) <= ROUGH_OCTAVES:
        return False
    levels = np.exp(curve.logs[:, -ROUGH_OCTAVES - 1 :])
    losses = -np.diff(levels)
    of_blocks = losses[0] - (len(losses) - 2) * (losses[1:] - losses[0])
    noise, level_noise = (np.square(row_error(rows)).mean() for rows in (losses, levels))
    return bool((of_blocks < 0).any() and noise > 3 / 4 * level_noise)


def _rough_level(curve: Octaves) -> Measured:
    """Return the limit of a rough curve, if its losses are shown to shrink or are lost in noise."""
    span = min(ROUGH_OCTAVES, (len(curve.edges) - 1) // 2)
    levels, slowest = np.exp(curve.logs[:, -1 - 2 * span :: span]), FALLING**span
    before, latest = -np.diff(levels).T
    noise = 2 * row_error(latest)
    most = max(latest[0], 0) + noise
    largest_rest = most * slowest / (1 - slowest)
    shown = most <= slowest * before[0] or latest[0] <= noise
    if not shown or largest_rest > LARGEST_REST / 2 * levels[0, -1]:
        return Measured.unknown(NO_PLATEAU)
    shrinking = np.clip(latest[0] / before[0], 0, slowest) if before[0] > 0 else 0
    return _level(levels[:, -1] - latest * shrinking / (1 - shrinking)).widened(
        float(largest_rest) / 2
    )


def _level(rows: Array) -> Measured:
    """Return a mean whose error is enlarged by Student's t, so that two of them cover 95%.

    An exponent has a systematic error that makes up for few replicas, but a plateau has none.
    """
    return Measured(float(rows[0]), float(row_error(rows)) * student_sigmas(rows, 2) / 2)


def saturates(curve: Octaves, times: Array) -> bool:
    """Tell whether the local exponent has fallen to a small part of its peak, and fast."""
    if len(curve.edges) < 3 or times[-1] not in curve.edges:
        return False
    slopes = curve.slopes
    noise, peak = 2 * row_error(slopes[:, -1]), slopes[0].max()
    last = slopes[0, -1] + noise
    if _is_rough(curve):
        return bool(last <= peak / 4 and _rough_level(curve).status.cause is Cause.OK)
    # A cascade's plateau is noisy, so its slope need not fall from one octave to the next.
    flat = last <= peak / 100 or slopes[0, -1] <= noise
    return bool(last <= peak / 4 and (flat or slopes[0, -1] <= FALLING * slopes[0, -2]))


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
