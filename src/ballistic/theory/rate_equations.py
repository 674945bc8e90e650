"""The mean-field rate equations dc_i/dt = −c_i·Σ_j K_ij·c_j, and their collision rates K."""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from scipy.integrate import solve_ivp
from scipy.special import expit

from ballistic.errors import BallisticError, InputError
from ballistic.model import Mixture, whole_number
from ballistic.model.noise import without_noise
from ballistic.theory.checks import check_list, check_number, check_numbers

Floats = NDArray[np.float64]

MAX_DIMENSION = 50
LATEST_TIME = 1e100
TOLERANCE = 1e-12
UNIT_DIAMETER = 0.5

_LOGITS = 0.1 * np.arange(-380, 381)


def solve_rate_equations(
    rates: ArrayLike, initial: ArrayLike, times: ArrayLike, *, tolerance: float = TOLERANCE
) -> xr.Dataset:
    """Integrate the rate equations for any matrix of collision rates.

    The unknowns are the logarithms of the survival probabilities, and the clock is logarithmic
    too, so a concentration keeps its relative accuracy however small it becomes.

    Parameters
    ----------
    rates
        K, on (species, species).
    initial
        The concentrations at t = 0. A species that starts at 0 is an impurity: it is
        annihilated by the others and does not affect them.
    times
        Times from 0 to 1e100, in any order.
    tolerance
        The error allowed to a logarithm in one step.

    Returns
    -------
    xarray.Dataset
        `concentration`, `log_survival` = ln(c/c(0)) and `local_exponent` = −d ln c/d ln t, on
        (species, time).
    """
    start, grid = (
        check_list("initial", initial, 0, 1e50),
        check_list("times", times, 0, LATEST_TIME),
    )
    matrix = check_numbers("rates", rates, 0, 1e100)
    if matrix.shape != (start.size, start.size):
        raise InputError(
            f"rates has the shape {matrix.shape}; give a row and a column for each of the "
            f"{start.size} species"
        )
    with np.errstate(under="ignore"):
        logs = _integrate(matrix * start, grid, check_number("tolerance", tolerance, 3e-14, 1e-3))
        concentration = start[:, None] * np.exp(logs)
        exponent = grid * (matrix @ concentration)
    dims = ("species", "time")
    return xr.Dataset(
        {
            "concentration": (dims, concentration),
            "log_survival": (dims, logs),
            "local_exponent": (dims, exponent),
        },
        coords={"time": grid},
    )


def _integrate(hazards: Floats, times: Floats, tolerance: float) -> Floats:
    fastest = hazards.sum(axis=1).max(initial=0)
    clock, order = np.unique(np.log1p(fastest * times), return_inverse=True)
    if not clock.any():
        return np.zeros((len(hazards), times.size))
    rates = -hazards / fastest

    def slope(now: float, logs: Floats) -> Floats:
        # A trial step may overshoot 0, where the exponential could overflow.
        return rates @ np.exp(np.minimum(logs, 0) + now)

    solution = solve_ivp(
        slope,
        (0, clock[-1]),
        np.zeros(len(hazards)),
        method="DOP853",
        t_eval=clock,
        rtol=tolerance,
        atol=tolerance,
        max_step=1.0,
    )
    if not solution.success:
        raise BallisticError(f"the rate equations failed ({solution.message}); lower the times")
    return solution.y[:, order]


def mean_field_line(
    mixture: Mixture, times: ArrayLike, *, tolerance: float = TOLERANCE
) -> xr.Dataset:
    """Solve the rate equations with one-dimensional kinematics, K_ij = |v_i − v_j|.

    Returns what `solve_rate_equations` does, labelled with the mixture's species.
    """
    velocities, fractions = np.nan_to_num(mixture.velocities), np.array(mixture.fractions)
    rates = np.abs(velocities[:, None] - velocities)
    index = np.arange(len(velocities))
    if _is_mirror_symmetric(rates, fractions):
        # The symmetric solution is unstable, and rounding would tip it over. Solve for one half.
        index = np.minimum(index, index[::-1])
    twins = index[:, None] == np.arange(index.max() + 1)
    kept = twins.shape[1]
    solved = solve_rate_equations(
        rates[:kept] @ twins, fractions[:kept], times, tolerance=tolerance
    )
    solved = solved.isel(species=index).assign_coords(
        species=np.array(mixture.species, dtype=object),
        velocity=("species", np.array(mixture.velocities)),
    )
    for name in ("log_survival", "local_exponent"):
        solved[name] = solved[name].where(solved["velocity"].notnull())
    return solved


def _is_mirror_symmetric(rates: Floats, fractions: Floats) -> bool:
    same_rates = np.allclose(rates, rates[::-1, ::-1], rtol=1e-13, atol=0)
    return same_rates and np.array_equal(fractions, fractions[::-1])


def mean_field_curves(mixture: Mixture, times: ArrayLike) -> Floats:
    """Return the mean-field concentrations on (species, time), in one-dimensional kinematics.

    >>> mean_field_curves(Mixture.symmetric(), [1, 9])[0].round(9).tolist()
    [0.25, 0.05]
    """
    return mean_field_line(mixture, times)["concentration"].to_numpy()


def mean_field_isotropic(
    speeds: ArrayLike,
    fractions: ArrayLike,
    times: ArrayLike,
    *,
    dimension: int,
    radii: ArrayLike = UNIT_DIAMETER,
    tolerance: float = TOLERANCE,
) -> xr.Dataset:
    """Solve the rate equations for spheres that move in all directions of d dimensions.

    Parameters
    ----------
    speeds, fractions
        Each species' speed, and its initial number per unit volume; 0 makes it an impurity.
    times, tolerance
        As for `solve_rate_equations`.
    dimension
        From 1 to 50.
    radii
        One radius for all species, or one for each.

    Returns
    -------
    xarray.Dataset
        What `solve_rate_equations` gives, with each species' `speed` and `radius`.
    """
    speed, radius = _spheres(speeds, radii)
    if np.size(fractions) != speed.size:
        raise InputError(f"fractions is {fractions!r}; give one for each of {speed.size} speeds")
    rates = isotropic_rates(speed, dimension=dimension, radii=radius)
    solved = solve_rate_equations(rates, fractions, times, tolerance=tolerance)
    return solved.assign_coords(
        species=np.array([f"species_{k + 1}" for k in range(speed.size)], dtype=object),
        speed=("species", speed),
        radius=("species", radius),
    )


def isotropic_rates(
    speeds: ArrayLike, *, dimension: int, radii: ArrayLike = UNIT_DIAMETER
) -> Floats:
    """Return K: each pair's cross-section times its relative speed, averaged by quadrature."""
    speed, radius = _spheres(speeds, radii)
    d = check_dimension(dimension)
    angles, weights = _directions(d)
    chord = 4 * np.sin(angles / 2) ** 2
    relative = [np.sqrt((v - speed[:, None]) ** 2 + v * np.outer(speed, chord)) for v in speed]
    unit_ball = math.pi ** ((d - 1) / 2) / math.gamma((d + 1) / 2)
    return unit_ball * (radius[:, None] + radius) ** (d - 1) * (relative @ weights)


def _directions(dimension: int) -> tuple[Floats, Floats]:
    """Return nodes and weights for averaging over the angle between two random directions."""
    if dimension == 1:
        return np.array([0, np.pi]), np.array([0.5, 0.5])
    angles = np.pi * expit(_LOGITS)
    with np.errstate(under="ignore"):
        weights = np.sin(angles) ** (dimension - 2) * angles * expit(-_LOGITS)
    return angles, weights / weights.sum()


def _spheres(speeds: ArrayLike, radii: ArrayLike) -> tuple[Floats, Floats]:
    cleaned = without_noise(check_list("speeds", speeds, -np.inf, np.inf).tolist())
    speed, radius = check_list("speeds", cleaned, 0, 1e6), check_list("radii", radii, 1e-6, 1e6)
    if speed.size == 0 or radius.size not in (1, speed.size):
        raise InputError(
            f"there are {speed.size} speeds and {radius.size} radii; "
            "give at least one speed, and one radius in all or one per speed"
        )
    return speed, np.resize(radius, speed.size)


def check_dimension(dimension: int) -> int:
    """Return `dimension` as a whole number from 1 to `MAX_DIMENSION`."""
    check_number("dimension", dimension, 1, MAX_DIMENSION)
    return whole_number("dimension", dimension, minimum=1)
