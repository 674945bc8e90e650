"""Made-up curves with known laws, and noise like a simulation's."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ballistic.model import time_grid
from ballistic.studies import Estimate

Curve = Callable[[NDArray], NDArray]


def noisy(
    rng: np.random.Generator,
    curves: Mapping[str, Curve],
    *,
    particles: float,
    t_max: float,
    replicas: int = 64,
) -> xr.Dataset:
    """Return replicas of each curve, whose mean does a random walk of variance t/particles."""
    times = np.array(time_grid(t_max))
    exact = np.array([curve(times) for curve in curves.values()])
    steps = rng.normal(size=(replicas, *exact.shape))
    walk = np.cumsum(steps * np.sqrt(np.diff(times, prepend=0) * replicas / particles), axis=-1)
    return xr.Dataset(
        {"concentration": (("replica", "species", "time"), exact * (1 + walk))},
        coords={"species": list(curves), "time": times},
    )


def correction(rng: np.random.Generator, omega: float) -> Curve:
    """Draw a factor 1 + a·u^(−ω) + b·u^(−ω′) in u = 1 + t, whose two terms are of opposed signs.

    ω′ is 2ω for half of the draws, and otherwise anything from 1.3ω to 3ω.
    """
    a, b = rng.choice([-1, 1]) * rng.uniform(0.1, [0.6, 0.8]) * [1, -1]
    second = omega * rng.choice([2, rng.uniform(1.3, 3)])
    return lambda t: 1 + a * (1 + t) ** -omega + b * (1 + t) ** -second


def power_law(alpha: float, factor: Curve, amplitude: float = 0.3) -> Curve:
    return lambda t: amplitude * (1 + t) ** -alpha * factor(t)


def scaling_law(
    rng: np.random.Generator, alpha: float, omega: float, senses: NDArray
) -> Callable[[NDArray], list[Curve]]:
    """Draw the curves near a critical point, as a function of the offset of its parameters.

    Each parameter has its own ν, from 2 to 4. `senses` is on (curve, parameter), and says which
    way the parameter moves the curve. Scaling functions and corrections are drawn for each curve.
    """
    nu, steepness = rng.uniform([[2], [1.5]], [[4], [5]], (2, senses.shape[1]))
    odd, even = rng.uniform([[[0.25]], [[-0.1]]], [[[0.45]], [[0.1]]], (2, *senses.shape))
    skew = rng.uniform(-1, 1)
    laws = [power_law(alpha, correction(rng, omega), rng.uniform(0.2, 0.4)) for _ in senses]

    def curve(index: int, offset: NDArray) -> Curve:
        def at(t: NDArray) -> NDArray:
            x = steepness * offset * np.exp(skew * offset) * (1 + t[:, None]) ** (1 / nu)
            shape = senses[index] * odd[index] * np.arcsinh(x) + even[index] * np.log1p(x**2) / 2
            return laws[index](t) * np.exp(shape @ nu)

        return at

    return lambda offset: [curve(index, offset) for index in range(len(senses))]


def result(found: xr.Dataset, name: str) -> Estimate:
    """Return one result of an estimator as a trial yields it."""
    return Estimate(name, *(found[key].item() for key in (name, f"{name}_error", "status")))
