"""The laws that an impurity's survival obeys, fitted to replicas of its curves.

Each error joins the jackknife's to the shift that a second, equally reasonable fit makes.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from ballistic.analysis.fitting.resampling import Array, jackknife
from ballistic.analysis.fitting.status import OK

#: Times at which fewer probes should be alive have errors too skewed to compare by.
MIN_EXPECTED_PROBES = 1000
#: The values of S at which the tail, and its deep part, begin.
TAIL, DEEP_TAIL = 1e-3, 1e-10
MIN_TAIL_TIME = 10.0
#: The powers of β and the collapse are claims about w → 1.
NEAR_ONE = 1.01
SLOPE_SPAN = 16


class Measured(NamedTuple):
    """A value, its one-sigma error, and ``ok`` or the reason not to trust it."""

    value: float
    error: float
    status: str = OK


def _unknown(reason: str) -> Measured:
    return Measured(math.nan, math.nan, reason)


def log_beta(w: ArrayLike) -> Array:
    """Return ln β, where β = (w + 1)/(w − 1) is the growth factor of the triangles."""
    return np.log1p(2 / (np.asarray(w, dtype=float) - 1))


def _with_drift(fits: Callable[[list[Array]], ArrayLike], points: Sequence[ArrayLike]) -> Measured:
    """Return the first of several fits, its error widened by the farthest of the others."""
    values, errors = jackknife(fits, points)
    return Measured(float(values[0]), math.hypot(errors[0], np.abs(values - values[0]).max()))


def compare_survival(direct: xr.Dataset, reference: xr.DataArray) -> dict[str, Measured]:
    """Compare directly simulated replicas with an exact curve, or with another method's replicas.

    Returns `survival_ratio`, direct over reference averaged over the grid times, and
    `max_deviation`, the largest difference at one time in sigmas.
    """
    if "replica" not in reference.dims:
        reference = reference.expand_dims(replica=direct.sizes["replica"])
    ours, theirs = (
        curves.transpose("replica", "time").to_numpy()
        for curves in xr.align(direct["survival"], reference, exclude=["replica"])
    )
    probes = direct.sizes["replica"] * direct.attrs["particles_per_replica"]
    usable = theirs.mean(axis=0) * probes >= MIN_EXPECTED_PROBES
    if not usable.any():
        reason = "too few impurities outlive the first grid time; raise particles"
        return dict.fromkeys(("survival_ratio", "max_deviation"), _unknown(reason))
    curves = [ours[:, usable], theirs[:, usable]]
    ratio, error = jackknife(lambda means: np.mean(means[0] / means[1]), curves)
    spread = np.sqrt(sum(c.var(axis=0, ddof=1) / len(c) for c in curves))
    sigmas = np.abs(curves[0].mean(axis=0) - curves[1].mean(axis=0)) / spread
    return {
        "survival_ratio": Measured(float(ratio), float(error)),
        "max_deviation": Measured(float(sigmas.max()), 0.0),
    }


def slow_exponent(direct: xr.Dataset) -> Measured:
    """Return α in S ~ t^(−α), over the last factor of 16 in t; the one before shows drift."""
    times = direct["time"].to_numpy()[-1] / SLOPE_SPAN ** np.arange(3.0)
    if times[-1] < 1:
        return _unknown(f"the curve is too short; raise t_max to {SLOPE_SPAN**2} or more")
    survival = direct["survival"].sel(time=times).transpose("replica", "time").to_numpy()
    if np.count_nonzero(survival[:, 0]) < 0.75 * len(survival):
        return _unknown("too few impurities outlive t_max in a replica; lower t_max")
    return _with_drift(lambda means: np.diff(np.log(means[0])) / math.log(SLOPE_SPAN), [survival])


def tail_law(replicas: xr.Dataset, w: float) -> dict[str, Measured]:
    """Fit −ln S = a·(ln t)^γ/ln β + b·ln t + c to the tail of a fast impurity's survival.

    ln S ripples with period ln β in ln t, so it is its fall over one period that is fitted.
    Returns `log_power`, the fitted γ, and `log_squared_coefficient`, a at γ = 2.
    """
    late = replicas["survival"].sel(time=slice(MIN_TAIL_TIME, None)).transpose("replica", "time")
    survival, u, period = late.to_numpy(), np.log(late["time"].to_numpy()), float(log_beta(w))
    mean = survival.mean(axis=0)
    if not mean.size or mean[0] < DEEP_TAIL:
        reason = "S is tiny before ln t is large; take w nearer to 1"
        return dict.fromkeys(("log_power", "log_squared_coefficient"), _unknown(reason))
    tail = u[(mean < TAIL) & (u + period <= u[-1])]

    def fit(curve: Array, window: Array, power: float) -> tuple[float, float]:
        fall = np.subtract(*np.interp([window, window + period], u, np.log(curve)))
        growth = ((window + period) ** power - window**power) / period
        coefficients, squares, *_ = np.linalg.lstsq(np.vander(growth, 2), fall)
        return coefficients[0], squares.sum()

    def best_power(curve: Array, window: Array) -> float:
        return minimize_scalar(lambda power: fit(curve, window, power)[1], bounds=(1.05, 4)).x

    def over_tail(estimate: Callable[[Array, Array], float]) -> Measured:
        """The last two thirds give the value; the halves, and their trend in 1/ln t, the drift."""
        halves = np.array_split(tail, 2)
        inverse = [1 / (half.mean() + period / 2) for half in halves]

        def fits(means: list[Array]) -> list[float]:
            value, *parts = (estimate(means[0], k) for k in (tail[len(tail) // 3 :], *halves))
            return [value, *parts, np.polyfit(inverse, parts, 1)[1]]

        return _with_drift(fits, [survival])

    return {
        "log_power": over_tail(best_power),
        "log_squared_coefficient": over_tail(lambda curve, window: fit(curve, window, 2)[0]),
    }


def collapse_spread(fast: Mapping[float, xr.Dataset]) -> Measured:
    """Return the range of ln S among velocities at equal ln²t/ln β, as a fraction of ln S.

    It is averaged over the tail, from S = 1e-10 to the end of the shortest curve.
    """
    near = {w: replicas.sel(time=slice(1, None)) for w, replicas in fast.items() if w <= NEAR_ONE}
    if len(near) < 2:
        return _unknown(f"give two or more values of w between 1 and {NEAR_ONE}")
    axes = [np.log(r["time"].to_numpy()) ** 2 / log_beta(w) for w, r in near.items()]
    curves = [r["survival"].transpose("replica", "time").to_numpy() for r in near.values()]
    start = axes[0][np.argmax(curves[0].mean(axis=0) < DEEP_TAIL)]
    common = np.linspace(start, min(z[-1] for z in axes), 64)

    def spread(means: list[Array]) -> list[float]:
        logs = np.array(
            [np.interp(common, z, -np.log(s)) for z, s in zip(axes, means, strict=True)]
        )
        return [np.mean(np.ptp(logs, axis=0) / logs.mean(axis=0))]

    return _with_drift(spread, curves)


def lifetime_exponent(fast: Mapping[float, xr.Dataset]) -> Measured:
    """Return γ in ⟨t⟩ ∝ β^γ·(ln β)^k as w → 1, with k free; a term in 1/ln β shows drift."""
    logs, lifetimes = _near_one(fast, "mean_lifetime")
    if len(logs) < 5 or np.ptp(logs) < math.log(100):
        return _unknown(f"give five or more w below {NEAR_ONE}, with w − 1 spanning two decades")
    terms = np.column_stack([logs, np.ones_like(logs), np.log(logs), 1 / logs])
    return _with_drift(lambda means: [_leading(terms[:, :n], means) for n in (3, 4)], lifetimes)


def lifetime_exponent_window(fast: Mapping[float, xr.Dataset], low: float, high: float) -> Measured:
    """Return the slope of ln⟨t⟩ against ln β for w from `low` to `high`, with no drift."""
    inside = sorted(w for w in fast if low <= w <= high)
    if len(inside) < 2:
        return _unknown(f"give two or more values of w from {low:.7g} to {high:.7g}")
    terms = np.vander(log_beta(inside), 2)
    lifetimes = [fast[w]["mean_lifetime"] for w in inside]
    return _with_drift(lambda means: [_leading(terms, means)], lifetimes)


def right_mover_exponent(fast: Mapping[float, xr.Dataset]) -> Measured:
    """Return the power of w − 1 in the chance of death by a right-mover, as w → 1.

    The half of the velocities nearest to 1 give the value, and all of them the drift.
    """
    logs, chances = _near_one(fast, "right_mover_probability")
    if len(logs) < 3:
        return _unknown(f"give three or more values of w between 1 and {NEAR_ONE}")
    terms = np.vander(-np.log(np.expm1(logs)), 2)  # w − 1 = 2/(β − 1)
    counts = (math.ceil(len(logs) / 2), len(logs))
    return _with_drift(lambda means: [_leading(terms[:n], means[:n]) for n in counts], chances)


def _near_one(fast: Mapping[float, xr.Dataset], name: str) -> tuple[Array, list[Array]]:
    velocities = sorted(w for w in fast if w <= NEAR_ONE)
    return log_beta(velocities), [fast[w][name].to_numpy() for w in velocities]


def _leading(terms: Array, values: list[Array]) -> float:
    """Fit the logarithm of `values` as a sum of `terms`, and return the first coefficient."""
    return float(np.linalg.lstsq(terms, np.log(values))[0][0])
