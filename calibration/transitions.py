"""Made-up transitions, whose exponents, corrections and scaling functions are drawn at random."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from calibration.synthetic import correction, noisy

GROUPS = {"slow": 0.5, "fast": 1.0}
# Functions that tend to 0 on the left and to their argument on the right.
RAMPS = (
    lambda x: np.logaddexp(0, x),
    lambda x: (x + np.hypot(x, 1.5)) / 2,
    lambda x: (x + np.sqrt(np.hypot(x * x, 2) + 1)) / 2,
)

#: c(Δ, t) of one group.
Surface = Callable[[float, NDArray], NDArray]


@dataclass(frozen=True)
class Transition:
    """A family of curves, and the exact value of each quantity that a collapse gives."""

    values: NDArray
    surfaces: dict[str, Surface]
    truths: dict[str, float]

    def replicas(self, rng: np.random.Generator, *, particles: float, t_max: float) -> xr.Dataset:
        """Return noisy curves as `fit_collapse` takes them, with the parameter ``p``."""
        parts = [
            noisy(
                rng,
                {name: lambda t, f=f, d=delta: f(d, t) for name, f in self.surfaces.items()},
                particles=particles,
                t_max=t_max,
            )
            for delta in self.values - self.truths["p_critical"]
        ]
        joined = xr.concat(parts, xr.DataArray(self.values, dims="p")).sel(time=slice(1, None))
        return joined.assign_coords(velocity=("species", list(GROUPS.values())))


def draw_transition(
    rng: np.random.Generator, t_max: float, omegas: tuple[float, float] = (0.2, 1)
) -> Transition:
    """Draw a transition whose outermost curves pass their crossover well before `t_max`."""
    critical, alpha, nu, omega = rng.uniform([0.2, 0.55, 1.5, omegas[0]], [0.7, 0.9, 4, omegas[1]])
    reach = critical * rng.uniform(0.1, 0.3)
    values = critical + reach * (np.linspace(-1, 1, 12) + rng.uniform(-0.15, 0.15))
    # The outermost curves cross over at this time.
    unit = reach * (t_max ** rng.uniform(0.2, 0.4)) ** (1 / nu)
    bend = rng.uniform(-1, 1)

    def variable(delta: float, t: NDArray) -> NDArray:
        return delta * np.exp(bend * delta / critical) * t ** (1 / nu) / unit

    truths = {"p_critical": critical, "alpha": alpha, "crossover_exponent": nu}
    surfaces = {}
    for group, sign in zip(GROUPS, (1, -1), strict=True):
        above, below = sign * rng.uniform(0.2, 0.5, 2) * [1, -1]
        shape = _scaling_function(rng, nu * above, nu * below)
        surfaces[group] = _surface(rng, variable, shape, alpha, omega, critical)
        for side, tail in (("above", above), ("below", below)):
            truths[f"tail_{group}_{side}"] = tail
            truths[f"delta_exponent_{group}_{side}"] = nu * tail
    return Transition(values, surfaces, truths)


def _scaling_function(rng: np.random.Generator, above: float, below: float) -> Callable:
    """Return ln F, which tends to these powers of |x| and has a bump between them."""
    right, left = (RAMPS[k] for k in rng.integers(len(RAMPS), size=2))
    (a, b), (c, d) = rng.uniform(0.7, 2, 2), rng.uniform(-1, 1, 2)
    height, centre, width = rng.uniform([-0.15, -1, 1], [0.15, 1, 2])
    return lambda x: (
        above * np.log1p(right(a * x + c))
        + below * np.log1p(left(d - b * x))
        + height * np.exp(-(((x - centre) / width) ** 2))
    )


def _surface(
    rng: np.random.Generator,
    variable: Surface,
    shape: Callable,
    alpha: float,
    omega: float,
    critical: float,
) -> Surface:
    """Corrections change the amplitude, the unit and origin of x, and the function's shape."""
    amplitude, shift = correction(rng, omega), correction(rng, omega)
    size, tilt, offset = rng.uniform([0.1, -1, -0.3], [0.4, 1, 0.3])
    height, centre = rng.uniform([-0.3, -1], [0.3, 1])

    def surface(delta: float, t: NDArray) -> NDArray:
        x = variable(delta, t) * shift(t) + offset * (1 + t) ** -omega
        rest = tilt * delta / critical + height * np.tanh(x / 2 - centre) * (1 + t) ** -omega
        return size * (1 + t) ** -alpha * amplitude(t) * np.exp(shape(x) + rest)

    return surface
