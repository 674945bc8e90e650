"""Made-up curves with known laws, and noise like a simulation's."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ballistic.model import time_grid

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
