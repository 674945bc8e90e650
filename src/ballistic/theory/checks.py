"""Checks on the arguments that the theory's functions share."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ballistic.errors import InputError
from ballistic.model.noise import fraction_without_noise, noise_level

LATEST_TIME = 1e20


def check_numbers(name: str, values: ArrayLike, low: float, high: float) -> NDArray[np.float64]:
    """Return `values` as an array of floats, all from `low` to `high`."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r}; give numbers") from None
    outside = ~(np.isfinite(numbers) & (numbers >= low) & (numbers <= high))
    if outside.any():
        raise InputError(
            f"{name} has the value {numbers[outside][0]:g}; "
            f"give finite numbers from {low:g} to {high:g}"
        )
    return numbers


def check_list(name: str, values: ArrayLike, low: float, high: float) -> NDArray[np.float64]:
    """Return a number or a flat list of them as a one-dimensional array."""
    numbers = np.atleast_1d(check_numbers(name, values, low, high))
    if numbers.ndim > 1:
        raise InputError(f"{name} has the shape {numbers.shape}; give a flat list")
    return numbers


def check_number(name: str, value: float, low: float, high: float) -> float:
    """Return `value` as one float from `low` to `high`."""
    number = check_numbers(name, value, low, high)
    if number.ndim:
        raise InputError(f"{name} is {value!r}; give one number")
    return float(number)


def check_positive(name: str, value: float) -> float:
    """Return `value` as one finite float above 0."""
    if check_number(name, value, 0, np.inf) == 0:
        raise InputError(f"{name} is 0; give a positive number")
    return float(value)


def check_fraction(name: str, value: float) -> float:
    """Return `value` as one float from 0 to 1. Noise does not move it off 1/4, or out of range."""
    # The formulas hold for any fraction above 0, however small.
    if isinstance(value, float) and not 0 < value <= noise_level(1):
        value = fraction_without_noise(value)
    return check_number(name, value, 0, 1)


def check_times(times: ArrayLike) -> NDArray[np.float64]:
    """Return `times` as a one-dimensional array."""
    return check_list("times", times, 0, LATEST_TIME)
