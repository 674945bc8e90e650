"""The composition at which three species decay at one rate.

There the ratios of the concentrations tend to constants; anywhere else they run away. So the
point is where the change of the ratios per doubling of time is a mere correction to scaling,
b·t^(−ω). No exponent, ratio or symmetry of the model is assumed.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ballistic.analysis.fitting.resampling import Array, jackknife
from ballistic.analysis.tricritical.abundance import Patch, abundance, nearest_zero
from ballistic.errors import InputError

PARAMETERS = ("p0", "p_plus")
OCTAVES = 6
# (ω, octaves) of the main fit, of those with other exponents, and last of a shorter window.
FITS = ((1 / 2, OCTAVES), (1 / 4, OCTAVES), (1.0, OCTAVES), (1 / 2, OCTAVES - 2))
# With fewer replicas than this per fitted number, correlations are too noisy to weight by.
REPLICAS_PER_WEIGHT = 10
DESCRIPTIONS = {
    "critical": "composition at the tricritical point",
    "critical_error": "one-sigma error, statistical and systematic together",
    "statistical_error": "jackknife error over replicas",
    "systematic_error": "spread over corrections to scaling and windows",
    "apparent": "composition at which the ratios are the same at time/2 and at time",
    "apparent_error": "jackknife error of the apparent composition",
}


def tricritical_point(points: Sequence[xr.Dataset]) -> xr.Dataset:
    """Locate the tricritical point of a three-velocity model from curves taken around it.

    Parameters
    ----------
    points
        Six or more independent datasets, such as a centre and a ring. Each has `concentration`
        on (replica, species, time), for three species, and the scalar coordinates `p0` and
        `p_plus`. They share their times, which include the last one halved six times over.

    Returns
    -------
    xarray.Dataset
        On `parameter` (``p0``, ``p_plus``): `critical` and `critical_error`, with its parts
        `statistical_error` and `systematic_error`. On (time, parameter): `apparent` and
        `apparent_error`, the estimate from one octave with its drift left in. The attribute
        `status` is ``ok``, or says why the value is not to be trusted.
    """
    patch = Patch.of(points)
    window = _octaves(patch.times)
    times = patch.times[window[1:]]
    samples = [replicas[..., window] for replicas in patch.replicas]
    if not all(map(_seen_throughout, samples)):
        nothing = np.full((len(FITS) + OCTAVES, 2), np.nan)
        status = "a species dies out; take closer compositions or more particles"
        return _result(nothing, nothing, times, status)
    covariance = _covariance(max(samples, key=len))
    fits = [_residual_map(covariance, omega, octaves) for omega, octaves in FITS]

    def estimator(means: list[Array]) -> Array:
        changes = patch.surface(np.diff(abundance(np.array(means)), axis=1))
        flat = changes.reshape(len(changes), -1)
        surfaces = [*(flat @ fit.T for fit in fits), *changes.swapaxes(0, 1)]
        return np.array([nearest_zero(surface) for surface in surfaces])

    values, errors = jackknife(lambda means: patch.composition(estimator(means)), samples)
    radii = np.linalg.norm(estimator([sample.mean(axis=0) for sample in samples]), axis=1)
    status = "ok"
    if radii[0] > 1:
        status = "outside the compositions sampled; move them, or raise particles"
    values[len(fits) :][radii[len(fits) :] > 1] = np.nan
    return _result(values, errors, times, status)


def _octaves(times: Array) -> NDArray[np.intp]:
    wanted = times.max() / 2.0 ** np.arange(OCTAVES, -1, -1)
    found = np.abs(times - wanted[:, None]).argmin(axis=1)
    if not np.allclose(times[found], wanted, rtol=1e-6, atol=0):
        raise InputError(f"the times must include {wanted.tolist()}; run longer, or resample them")
    return found


def _seen_throughout(sample: Array) -> bool:
    """Say whether most replicas see every species at every time, so that no resample is empty."""
    return bool((sample > 0).mean(axis=0).min() > 1 / 2)


def _covariance(sample: Array) -> Array:
    """Return the covariance of the changes per octave, up to a factor. It only sets weights."""
    mean = sample.mean(axis=0)
    changes = np.diff(abundance(np.exp(sample / mean - 1)), axis=1).reshape(len(sample), -1)
    covariance = np.cov(changes.T)
    if len(sample) < REPLICAS_PER_WEIGHT * len(covariance):
        covariance = np.diag(covariance.diagonal())
    # Curves without noise get equal weights.
    return covariance + 1e-20 * np.eye(len(covariance))


def _residual_map(covariance: Array, omega: float, octaves: int) -> Array:
    """Return the matrix that whitens the last changes and removes their best b·t^(−ω)."""
    late = np.eye(len(covariance))[-2 * octaves :]
    whiten = np.linalg.inv(np.linalg.cholesky(late @ covariance @ late.T))
    correction = whiten @ np.kron(2.0 ** (-omega * np.arange(octaves))[:, None], np.eye(2))
    return (whiten - correction @ np.linalg.pinv(correction) @ whiten) @ late


def _systematic(values: Array, errors: Array) -> Array:
    """Combine the worst of the other exponents with the shift on a shorter window."""
    squares = (values - values[0]) ** 2
    # Noise can hide the correction and make all exponents agree, but it cannot hide that a
    # slower correction leaves the point less certain.
    squares[1:-1] += np.maximum(0, errors[1:-1] ** 2 - errors[0] ** 2)
    return np.sqrt(squares[1:-1].max(axis=0) + squares[-1])


def _result(values: Array, errors: Array, times: Array, status: str) -> xr.Dataset:
    main, systematic = values[0], _systematic(values[: len(FITS)], errors[: len(FITS)])
    result = xr.Dataset(
        {
            "critical": ("parameter", main),
            "critical_error": ("parameter", np.hypot(errors[0], systematic)),
            "statistical_error": ("parameter", errors[0]),
            "systematic_error": ("parameter", systematic),
            "apparent": (("time", "parameter"), values[-len(times) :]),
            "apparent_error": (("time", "parameter"), errors[-len(times) :]),
        },
        coords={"parameter": np.array(PARAMETERS, dtype=object), "time": times},
        attrs={"status": status},
    )
    for name, description in DESCRIPTIONS.items():
        result[name].attrs.update(long_name=description, units="1")
    return result
