"""The closed forms of mean-field theory: sections 2 and 3 of the paper, misprints corrected."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import brentq
from scipy.special import exp1, hyp2f1, poch

from ballistic.errors import InputError
from ballistic.model import whole_number
from ballistic.model.mixture import check_epsilon
from ballistic.theory.checks import (
    check_fraction,
    check_list,
    check_number,
    check_numbers,
    check_positive,
)
from ballistic.theory.rate_equations import check_dimension

Floats = NDArray[np.float64]

__all__ = [
    "Regime",
    "equal_radius_exponents",
    "impurity_exponent",
    "mean_relative_speed",
    "mobile_coupling",
    "mobile_ratio",
    "mover_amplitude",
    "separatrix_exponents",
    "stationary_impurity_exponent",
    "stationary_mobile_curves",
    "stationary_mobile_regime",
    "stationary_phase_width",
    "stationary_residue",
    "symmetric_exponents",
    "threshold_radius",
    "two_speed_couplings",
    "two_speed_regime",
]

_TIE = 1e-11


@dataclass(frozen=True, slots=True)
class Regime:
    """How two species end. An exponent of 0 means saturation, and inf an exponential decay."""

    name: str
    exponents: tuple[float, float]
    residue: float = 0.0


def mobile_ratio(p0: float, p_plus: float, x: ArrayLike) -> Floats:
    """Return ψ = (c₊ + c₋)/c₀ for the velocities −1, 0 and 1, at the times x = ∫c₀ dt.

    In a mobile phase ψ diverges at a finite x; from there on the result is inf.
    """
    p0, p_plus = check_positive("p0", check_fraction("p0", p0)), check_fraction("p_plus", p_plus)
    p_minus = check_number("1 − p0 − p_plus", round(1 - p0 - p_plus, 15), 0, 1)
    elapsed = check_numbers("x", x, 0, np.inf)
    start, a, y = (1 - p0) / p0, 2 * math.sqrt(p_plus * p_minus) / p0, -np.expm1(-elapsed)
    if p_plus == p_minus:
        return start * np.exp(-elapsed)
    # a·coth(arcoth(ψ(0)/a) − a·y), expanded so that it holds at a = 0 too.
    reach = np.tanh(a * y) / a if a > 0 else y
    room = 1 - start * reach
    scaled = np.divide(start - a**2 * reach, room, out=np.full_like(y, np.inf), where=room > 0)
    return scaled * np.exp(-np.where(room > 0, elapsed, 0))


def stationary_phase_width(p0: float) -> float:
    """Return the range of p₊ in which stationaries survive, for the velocities −1, 0 and 1.

    It is p0·a/sinh(a), where a·coth(a) = (1 − p0)/p0, and tends to 2·exp(1 − 1/p0) as p0 → 0.
    """
    p0 = check_fraction("p0", p0)
    if p0 >= 0.5:
        return 1 - p0
    if p0 < 1e-3:  # below the smallest double
        return 0.0
    ratio = (1 - p0) / p0
    a = brentq(lambda a: a / math.tanh(a) - ratio, 1e-100, ratio + 1, xtol=1e-15)
    return 2 * p0 * a * math.exp(-a) / -math.expm1(-2 * a)


def stationary_residue(p0: float) -> float:
    """Return p0·exp(−(1 − p0)/p0).

    This is c₀(∞) for three symmetric velocities, and a lower bound on it for any odd number.
    """
    p0 = check_fraction("p0", p0)
    return p0 * math.exp(1 - 1 / p0) if p0 > 0 else 0.0


def mover_amplitude(p0: float) -> float:
    """Return G in c± ≈ c₀(∞)·G·exp(−c₀(∞)·t)/2, for three symmetric velocities.

    The paper's two integrals add up to ln G = −γ − E₁(λ), with λ = (1 − p0)/p0.
    """
    p0 = check_positive("p0", check_fraction("p0", p0))
    return math.exp(-np.euler_gamma - exp1((1 - p0) / p0))


def separatrix_exponents(v_plus: float) -> tuple[float, float]:
    """Return the exponent of c₊ on the boundary of the − phase, and of c₋ on that of the + phase.

    The two species that tie there decay as 1/t.
    """
    v_plus = check_positive("v_plus", v_plus)
    return 1 + 2 * v_plus, 1 + 2 / v_plus


def symmetric_exponents(speeds: ArrayLike) -> Floats:
    """Return the exponent v_k/v_1 of each speed when 2m velocities ±v_k are symmetric."""
    speed = check_list("speeds", speeds, 1e-100, 1e100)
    return speed / speed.min(initial=np.inf)


def mean_relative_speed(epsilon: ArrayLike, dimension: int) -> Floats:
    """Return F(ε), the mean length of the difference of random vectors of lengths 1 and ε.

    >>> round(float(mean_relative_speed(1, 3)), 12)
    1.333333333333
    """
    ratio, d = check_numbers("epsilon", epsilon, 0, 1e100), check_dimension(dimension)
    longer, shorter = np.maximum(ratio, 1), np.minimum(ratio, 1)
    return longer * hyp2f1(-0.5, (1 - d) / 2, d / 2, (shorter / longer) ** 2)


def stationary_impurity_exponent(dimension: int) -> float:
    """Return α₀(d), for an impurity at rest that is as large as the background's particles."""
    d = whole_number("dimension", dimension, minimum=1)
    return float(poch(d / 2, 0.5) / poch(d - 0.5, 0.5))


def impurity_exponent(epsilon: float, dimension: int, radius: float = 1.0) -> float:
    """Return the exponent of an impurity; its speed and radius are in the background's units."""
    speeds = mean_relative_speed([epsilon, 1], dimension)
    return float(_cross_section(radius, dimension) * speeds[0] / speeds[1])


def _cross_section(radius: float, dimension: int) -> float:
    """That of a sphere of this radius with a unit sphere, over that of two unit spheres."""
    return ((1 + check_number("radius", radius, 0, 1e6)) / 2) ** (dimension - 1)


def mobile_coupling(dimension: int, radius: float = 1.0) -> float:
    """Return λ_d for stationaries of this radius, in units of the movers' radius."""
    return 1 / impurity_exponent(0, dimension, radius)


def threshold_radius(dimension: int) -> float:
    """Return the R₀/R at which λ_d = 1. Smaller stationaries always leave a residue."""
    d = whole_number("dimension", dimension, minimum=2)
    return 2 * stationary_impurity_exponent(d) ** (-1 / (d - 1)) - 1


def stationary_mobile_curves(p0: float, coupling: float, T: ArrayLike) -> tuple[Floats, Floats]:
    """Return c₀ and c at the modified times T = ln(c₀(0)/c₀), valid until c reaches 0."""
    p0, coupling = check_fraction("p0", p0), check_positive("coupling", coupling)
    elapsed, excess = check_numbers("T", T, 0, np.inf), coupling - 1
    lag = -np.expm1(-abs(excess) * elapsed) / abs(excess) if excess else elapsed
    lost = p0 * lag * np.exp(-min(coupling, 1) * elapsed)
    return p0 * np.exp(-elapsed), (1 - p0) * np.exp(-coupling * elapsed) - lost


def stationary_mobile_regime(p0: float, coupling: float) -> Regime:
    """Classify a fraction `p0` at rest among movers of one speed, given λ_d.

    The exponents are those of (stationaries, movers), and the residue is c₀(∞).
    """
    p0, coupling = check_fraction("p0", p0), check_positive("coupling", coupling)
    excess = coupling - 1
    margin = p0 + excess * (1 - p0)
    if excess < 0 and abs(margin) < _TIE * p0:
        return Regime("critical", (1.0, 1.0))
    if margin < 0 or p0 == 0:
        return Regime("movers dominate", (1 / coupling, 1.0))
    ratio = (1 - p0) / p0
    depth = math.log1p(excess * ratio) / excess if excess else ratio
    return Regime("stationaries persist", (0.0, math.inf), p0 * math.exp(-depth))


def two_speed_couplings(epsilon: float, dimension: int, radius: float = 1.0) -> tuple[float, float]:
    """Return (μ, ν) for the speed ratio ε = v₁/v₂ and the ratio of radii R₂/R₁."""
    mu = impurity_exponent(1 / check_epsilon(epsilon), dimension, radius)
    return mu, radius ** (dimension - 1) / epsilon


def two_speed_regime(mu: float, nu: float, ratio: float) -> Regime:
    """Classify two moving species that start at c₂/c₁ = `ratio`; the exponents are of (c₁, c₂).

    The ratio r grows at a rate proportional to (1 − μ) + (μ − ν)·r, which decides every case.
    """
    mu, nu = check_positive("mu", mu), check_positive("nu", nu)
    growth = (1 - mu) + (mu - nu) * check_positive("ratio", ratio)
    if mu < min(1, nu):
        return Regime("coexistence", (1.0, 1.0))
    if abs(growth) <= _TIE * abs(1 - mu):
        return Regime("critical", (1.0, 1.0))
    if growth < 0:
        return Regime("species 1 dominates", (1.0, mu))
    return Regime("species 2 dominates", (mu / nu, 1.0))


def equal_radius_exponents(speeds: ArrayLike, dimension: int = 3) -> Floats:
    """Return the exponent μ_j of each moving species when all have the same radius.

    In three dimensions μ_j = v₁/4v_j + 3v_j/4v₁, with v₁ the lowest speed.
    """
    ratios = symmetric_exponents(speeds)
    if ratios.size == 0:
        raise InputError("speeds is empty; give at least one")
    return mean_relative_speed(ratios, dimension) / mean_relative_speed(1, dimension)
