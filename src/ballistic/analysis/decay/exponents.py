"""How each species decays in the long run: exponent, amplitude, ratios, or what is left."""

import numpy as np
import xarray as xr

from ballistic.analysis.curves import concentrations
from ballistic.analysis.decay.slopes import Octaves, octave_indices, octaves
from ballistic.analysis.fitting.extrapolation import (
    MIN_POINTS,
    UNKNOWN,
    Fits,
    Measured,
    correction_forms,
    fit_corrections,
    noise_model,
)
from ballistic.analysis.fitting.findings import OK, Finding, by_species, scalars
from ballistic.analysis.fitting.resampling import Array, resample, row_error
from ballistic.errors import InputError

# The one assumption about the answer: the leading correction dies at least as fast as t^(−1/5).
CORRECTIONS = correction_forms(0.2, 1.0)
# With a term that grows, as it does on the way from one power law to another.
CROSSOVERS = [(w, growth) for w in (0.25, 0.5, 1.0) for growth in (-0.25, -0.5, -1.0)]
# How far a growing term must lower Akaike's criterion to be believed.
CROSSOVER_EVIDENCE = 10.0
SMALLEST_P_VALUE = 1e-3
LARGEST_ERROR = 0.1
# An exponent that still has this far to go after the last octave is not yet in view.
LARGEST_LEAP = 0.06
# Nor is one whose gap to another species has this share still to open.
LARGEST_WIDENING = 0.12
LATE_OCTAVES = 5
# A species this much rarer than the leading one no longer bends the leader's curve.
NEGLIGIBLE_SHARE = 0.02
# Fits start once the species has fallen to this share of its first value.
DECAY_BEGUN = 0.7

SATURATES = "saturates: the concentration tends to a constant"
FASTER = "faster than a power: the local exponent keeps rising"
ABSENT = "too few of these particles to follow: raise particles, if there are any"
TOO_SHORT = "too few octaves of decay: raise t_max"
TOO_FEW = "counts run out too early: raise particles"
CROSSOVER = "still in a crossover: raise t_max and particles"
POOR_FIT = "no power law with corrections fits: raise t_max"
UNCERTAIN = "the extrapolation is too uncertain: raise particles and t_max"


def asymptotic_exponents(replicas: xr.Dataset) -> xr.Dataset:
    """Estimate α and A in c ≈ A·t^(−α) as t → ∞, allowing for corrections to scaling.

    Parameters
    ----------
    replicas
        `concentration` on (replica, species, time).

    Returns
    -------
    xarray.Dataset
        On `species`: `alpha` and `amplitude`, each with `_error` (one sigma, in all) and
        `_systematic_error`; the best fit's `p_value`, `window_start` and `window_end`; and
        `status`, which is "ok" or says why there is no trustworthy power law.
    """
    (rows,) = resample([concentrations(replicas)])
    times = replicas["time"].to_numpy()
    curves = [octaves(times, curve) for curve in rows.transpose(1, 0, 2)]
    findings = [_decay(times, curve) for curve in curves]
    # Near a critical point the species part company long before either bends much.
    leader = int(rows[0, :, -1].argmax())
    for other, curve in enumerate(curves):
        ratio = _ratio(curve, curves[leader])
        if other != leader and _still_parting(ratio):
            negligible = ratio.logs[0, -1] < np.log(NEGLIGIBLE_SHARE)
            for k in (other,) if negligible else (other, leader):
                if findings[k]["status"] == OK:
                    findings[k] = {**findings[k], "status": CROSSOVER}
    return by_species(replicas, findings)


def amplitude_ratio(replicas: xr.Dataset, numerator: str, denominator: str) -> xr.Dataset:
    """Estimate the limit of the ratio of two species' concentrations.

    Returns `ratio`, its errors, `p_value` and `status`. It has a value only if the two decay
    with one exponent, as they do at a critical point.
    """
    (rows,) = resample([concentrations(replicas)])
    times = replicas["time"].to_numpy()
    pair = [octaves(times, rows[:, _index(replicas, name)]) for name in (numerator, denominator)]
    ratio = _ratio(*pair)
    failed: Finding = {"ratio": UNKNOWN, "p_value": np.nan}
    if len(ratio.edges) <= MIN_POINTS:
        shorter = min(pair, key=lambda curve: len(curve.edges))
        return scalars({**failed, "status": _shortage(shorter, times)})
    drift, free = ratio.slopes, fit_corrections(ratio.edges, ratio.slopes, CORRECTIONS)
    fits = fit_corrections(ratio.edges, drift, CORRECTIONS, vanishing=True)
    difference = free.limit()
    if abs(difference.value) > 3 * difference.error or _still_parting(ratio):
        return scalars({**failed, "status": "no limit: the two species decay differently"})
    limit = fits.average(ratio.logs.T[fits.start] - fits.remaining_integral())
    status = _verdict(fits, limit)
    return scalars({"ratio": limit.exponential(), "p_value": fits.p_value, "status": status})


def final_concentration(replicas: xr.Dataset, species: str = "stationary") -> xr.Dataset:
    """Estimate c(∞) of a species that saturates.

    `replicas` must hold every species, not pooled. Each of the others that is still alive takes
    at most one more of this species with it, and at least the share seen in the last octave.

    Returns `final_concentration`, its errors and `status`.
    """
    (rows,) = resample([concentrations(replicas)])
    times, index = replicas["time"].to_numpy(), _index(replicas, species)
    own, others = rows[:, index], np.delete(rows, index, axis=1).sum(axis=1)
    if not _saturates(octaves(times, own), times) or others[0, -1] > own[0, -1] / 4:
        status = "no plateau by t_max: it decays to 0, or t_max must be raised"
        return scalars({"final_concentration": UNKNOWN, "status": status})
    before = octave_indices(times)[-2]
    lost, others_lost = (curve[0, before] - curve[0, -1] for curve in (own, others))
    share = min(lost / others_lost, 1.0) if others_lost else 0.0
    final = own[:, -1] - (1 + share) / 2 * others[:, -1]
    measured = Measured.of(final, systematic=(1 - share) / 2 * others[0, -1])
    return scalars({"final_concentration": measured, "status": OK})


def decay_start(curve: Octaves) -> int:
    """Return the first edge by which the decay has begun."""
    return int((curve.logs[0] > curve.logs[0, :1] + np.log(DECAY_BEGUN)).sum())


def common_octaves(curves: list[Octaves]) -> list[Octaves]:
    """Cut curves to the octaves in which all have begun to decay and still have counts."""
    start, stop = max(map(decay_start, curves)), min(len(curve.edges) for curve in curves)
    return [curve.part(start, stop) for curve in curves]


def _index(replicas: xr.Dataset, species: str) -> int:
    names = replicas["species"].to_numpy().tolist()
    if species not in names:
        raise InputError(f"there is no species {species!r}; choose from {names}")
    return names.index(species)


def _ratio(top: Octaves, bottom: Octaves) -> Octaves:
    """Return the ratio of two curves, over the octaves in which both decay."""
    top, bottom = common_octaves([top, bottom])
    return Octaves(top.edges, top.logs - bottom.logs)


def _still_parting(ratio: Octaves) -> bool:
    """Tell whether the gap between two species' slopes is clearly open, and still widening."""
    if len(ratio.edges) <= MIN_POINTS:
        return False
    fits = fit_corrections(ratio.edges, ratio.slopes, CORRECTIONS)
    late, leap = ratio.slopes[:, -LATE_OCTAVES:], -fits.last_correction()
    gap = Measured.of(np.average(late, axis=1, weights=np.diag(noise_model(late)) ** -1))
    widening = abs(leap) > LARGEST_WIDENING * abs(fits.limit().value)
    return bool(widening and gap.value * np.sign(leap) > 3 * gap.error)


def _decay(times: Array, whole: Octaves) -> Finding:
    curve = whole.part(decay_start(whole))
    failed: Finding = {"alpha": UNKNOWN, "amplitude": UNKNOWN} | dict.fromkeys(
        ("p_value", "window_start", "window_end"), np.nan
    )
    if not len(whole.edges):
        return {**failed, "status": ABSENT}
    if _saturates(whole, times):
        return {**failed, "status": SATURATES}
    if _steepens_without_bound(whole.slopes) or _steepens_without_bound(whole.slopes[:, :-1]):
        return {**failed, "status": FASTER}
    if len(curve.edges) <= MIN_POINTS:
        return {**failed, "status": _shortage(whole, times)}
    fits = fit_corrections(curve.edges, curve.slopes, CORRECTIONS)
    alpha, first_times = fits.limit(), curve.edges[fits.start, np.newaxis]
    log_amplitude = curve.logs.T[fits.start] + fits.coefficients[:, 0] * np.log(first_times)
    crossing = abs(fits.last_correction()) > LARGEST_LEAP or _crossing_over(curve, fits)
    return {
        "alpha": alpha,
        "amplitude": fits.average(log_amplitude - fits.remaining_integral()).exponential(),
        "p_value": fits.p_value,
        "window_start": curve.edges[fits.start[fits.best]],
        "window_end": curve.edges[-1],
        "status": CROSSOVER if crossing else _verdict(fits, alpha),
    }


def _shortage(curve: Octaves, times: Array) -> str:
    return TOO_SHORT if times[-1] in curve.edges else TOO_FEW


def _verdict(fits: Fits, limit: Measured) -> str:
    if fits.p_value < SMALLEST_P_VALUE:
        return POOR_FIT
    return OK if limit.error <= LARGEST_ERROR else UNCERTAIN


def _crossing_over(curve: Octaves, fits: Fits) -> bool:
    if len(curve.edges) <= MIN_POINTS + 1:
        return False
    rivals = fit_corrections(curve.edges, curve.slopes, CROSSOVERS)
    return bool(rivals.criterion[:, 0].min() < fits.criterion[:, 0].min() - CROSSOVER_EVIDENCE)


def _saturates(curve: Octaves, times: Array) -> bool:
    """Tell whether the local exponent has fallen to a small part of its peak, and fast."""
    if len(curve.edges) < 3 or times[-1] not in curve.edges:
        return False
    slopes = curve.slopes
    last = slopes[0, -1] + 2 * row_error(slopes[:, -1])
    falling = slopes[0, -1] <= 0.75 * slopes[0, -2] or last <= slopes[0].max() / 100
    return bool(last <= slopes[0].max() / 4 and falling)


def _steepens_without_bound(slopes: Array) -> bool:
    """Tell whether a steep curve is getting steeper, with no sign of levelling off."""
    if slopes.shape[1] < 5:
        return False
    rise, rise_before = slopes[:, -1] - slopes[:, -3], slopes[0, -3] - slopes[0, -5]
    return bool(slopes[0, -1] > 1.5 and rise[0] > max(0.5, 3 * row_error(rise), 0.7 * rise_before))
