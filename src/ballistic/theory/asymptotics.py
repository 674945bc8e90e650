"""Long-time limits of the symmetric three-velocity model, and its scaling functions."""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ballistic.theory.checks import check_fraction, check_list
from ballistic.theory.exact import P0_CRITICAL, Spectrum, final_stationary

MAX_XI = 1e15

_STEP = 0.08
_HEIGHTS = np.exp(_STEP * np.arange(-600, 50))


@dataclass(frozen=True, slots=True)
class Asymptote:
    """The law c ≈ `amplitude`·t^(−`exponent`)·exp(−`rate`·t)."""

    amplitude: float
    exponent: float
    rate: float = 0.0


def asymptotes(p0: float) -> dict[str, Asymptote]:
    """Return the leading long-time law of `stationary`, and of `mover` for one direction.

    Examples
    --------
    >>> round(asymptotes(0.25)["mover"].amplitude, 6)
    0.248195
    """
    p0 = check_fraction("p0", p0)
    if p0 < P0_CRITICAL:
        stationary = Asymptote(2 * p0 / (math.pi * (1 - 4 * p0)), 1.0)
        mover = Asymptote(math.sqrt((P0_CRITICAL - p0) / math.pi), 0.5)
    elif p0 == P0_CRITICAL:
        stationary = Asymptote(2 ** (2 / 3) / (4 * math.gamma(2 / 3) ** 2), 2 / 3)
        mover = Asymptote(stationary.amplitude / 2 + 3 / (8 * math.gamma(1 / 3)), 2 / 3)
    else:
        stationary, mover = Asymptote(final_stationary(p0), 0.0), _vanishing_movers(p0)
    return {"stationary": stationary, "mover": mover}


def _vanishing_movers(p: float) -> Asymptote:
    """The end of the branch cut, at φ² = (1 − p)/3p, sets the rate and the power 3/2."""
    if p == 1:
        return Asymptote(0.0, 1.5, 1.0)
    phi = math.sqrt((1 - p) / (3 * p))
    u = (4 * p - 1) / (3 * p * (1 + phi))
    rate = u**2 * (4 * p - 1 - p * u * (4 - u)) / (2 * phi)
    curvature = 3 * p * u * (2 - u) / phi
    pending = 1 / (rate * math.sqrt(2 * math.pi * curvature))
    return Asymptote(math.sqrt(p * final_stationary(p)) * pending, 1.5, rate)


def scaling_functions(xi: ArrayLike) -> xr.Dataset:
    """Return the limit of c·t^(2/3) as t → ∞ at fixed ξ = t·(p0 − 1/4)³.

    Parameters
    ----------
    xi
        Values of ξ: negative below the critical point, positive above it.

    Returns
    -------
    xarray.Dataset
        `stationary`, and `mover` for one direction, on `xi`. As ξ → −∞ they approach
        (−ξ)^(−1/3)/8π and (−ξ)^(1/6)/√π. As ξ → ∞ the first approaches 4ξ^(2/3), and the second
        falls as exp(−128ξ/27) times a power.
    """
    grid = check_list("xi", xi, -MAX_XI, MAX_XI)
    values = np.empty((2, grid.size))
    for index, delta in enumerate(np.cbrt(grid)):
        values[:, index] = np.ravel(_scaling_spectrum(delta).concentrations(np.ones(1)))
    return xr.Dataset(
        {"stationary": ("xi", values[0]), "mover": ("xi", values[1])}, coords={"xi": grid}
    )


def _scaling_spectrum(delta: float) -> Spectrum:
    """Near the critical point s = u²·(u − 4Δ)/2 with u = 1 − φ, and the cut is a hyperbola."""
    root = np.sqrt(16 * delta**2 + 3 * _HEIGHTS**2)
    real = (root + 4 * delta) / 3 if delta > 0 else _HEIGHTS**2 / (root - 4 * delta)
    u = real - 1j * _HEIGHTS
    rates = np.abs(u**2 * (u - 4 * delta)) / 2
    rate_steps = np.abs(u * (3 * u - 8 * delta)) / 2 * np.hypot(1, _HEIGHTS / root)
    arrival = _HEIGHTS**2 * _STEP / np.pi * rate_steps / rates
    head_on = arrival * (3 * real - 8 * delta) / 4
    return Spectrum(P0_CRITICAL, max(4 * delta, 0.0), rates, arrival, head_on)
