"""Tables of reactions: the two that are solved, and the rate equations of any."""

import math

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from ballistic.errors import BallisticError
from ballistic.model import POISSON, Distribution
from ballistic.model.support import reactions_of
from ballistic.sampling import Model
from ballistic.theory.checks import check_fraction, check_list, check_times
from ballistic.theory.exact import Floats, exact_curves
from ballistic.theory.rate_equations import LATEST_TIME, TOLERANCE, mean_field_line

TALBOT_NODES = 20
# Nearer to 1, a particle passes so many others that the chain becomes too long.
LARGEST_PASSING = 0.999
#: Where gains balance losses, rounding grows with the time. In units of the largest relative
#: speed, the rate equations with products are followed this far.
LATEST_BALANCE = 1e9
#: A concentration below this is taken for 0.
VANISHED = 1e-60
# The local exponent is a difference over this step in ln t, to either side.
LOG_STEP = 1e-3
#: The noise of that exponent.
EXPONENT_NOISE = 1e-5


def passing(q: float, times: ArrayLike) -> Floats:
    """Return c± for velocities ±1, equally common, if two that meet pass with chance q.

    Blythe, Evans and Kafri, Phys. Rev. Lett. 85, 3750, solved this. It is half the chance that a
    Markov chain on k = 0, 1, … lasts for a time 2t. Its rates are 1/2 up, (1 − qᵏ)/2 down, and
    (1 − q)·qᵏ/2 for its end. The Laplace transform of that chance is a continued fraction, which is
    inverted along Talbot's contour.

    >>> passing(0.5, [1, 128]).round(7).tolist()
    [0.3349628, 0.0254365]
    """
    q, grid = check_fraction("q", q), 2 * check_times(times)
    found = np.full(grid.shape, 0.5)
    if q == 1:
        return found
    time = grid[grid > 0, None]
    angle = np.pi * np.arange(1, TALBOT_NODES) / TALBOT_NODES
    cot, radius = 1 / np.tan(angle), 0.4 * TALBOT_NODES / time
    s = radius * np.append(1, angle * (cot + 1j))
    weights = np.append(0.5, 1 + 1j * (angle + (angle * cot - 1) * cot))
    # With u_k the transform from k, u_k − u_(k−1) = gain − loss·u_(k−1). Far out the walk is free.
    loss = np.sqrt(s) * np.sqrt(s + 2)
    loss = 2 * s / (loss + s)
    gain = loss / s
    for k in range(math.ceil(math.log(1e-18) / math.log(q)) if q else 1, 0, -1):
        down, leak = (1 - q**k) / 2, s + (1 - q) * q**k / 2 + loss / 2
        gain, loss = (1 + gain / 2) / (leak + down), leak / (leak + down)
    first = (1 + gain / 2) / (s + (1 - q) / 2 + loss / 2)
    with np.errstate(under="ignore"):
        lasting = (np.exp(s * time) * first * weights).real.sum(axis=1)
    found[grid > 0] = lasting * radius[:, 0] / TALBOT_NODES / 2
    return found


def traffic(velocities: ArrayLike, fractions: ArrayLike, times: ArrayLike) -> Floats:
    """Return the concentrations on (species, time) if, of two that meet, the slower goes on.

    The slower has the lower velocity, and never changes course. So a particle survives while its
    line crosses none of those (Ben-Naim, Krapivsky and Redner, cond-mat/9402054).

    >>> traffic([0, 1], [0.5, 0.5], [2]).round(4).tolist()
    [[0.5], [0.1839]]
    """
    v, shares = (
        check_list("velocities", velocities, -1e6, 1e6),
        check_list("fractions", fractions, 0, 1),
    )
    with np.errstate(under="ignore"):
        hazard = np.maximum(v[:, None] - v, 0) @ shares
        return shares[:, None] * np.exp(-np.outer(hazard, check_times(times)))


def solved_curves(model: Model, times: ArrayLike) -> Floats | None:
    """Return any model's exact concentrations on (species, time), or None where none are known."""
    if model.spacing != POISSON:
        return None
    if not (table := model.variant.table):
        return exact_curves(model.mixture, times) if model.is_plain else None
    velocities, fractions = model.distribution.velocities, model.distribution.fractions
    pairs = [(i, j) for i, v in enumerate(velocities) for j, u in enumerate(velocities) if v > u]
    if list(table.reactions) == [(i, j, (j,), 1) for i, j in pairs]:
        return traffic(velocities, fractions, times)
    if fractions == (0.5, 0.5) and pairs and {one.products for one in table.reactions} <= {(0, 1)}:
        q = sum(one.chance for one in table.reactions)
        if q <= LARGEST_PASSING or q == 1:
            return np.tile(passing(q, model.distribution.span / 2 * check_times(times)), (2, 1))
    return None


def latest_mean_field(model: Model) -> float:
    """Return the time up to which `mean_field_of` gives numbers."""
    reacts = reactions_of(model.distribution, model.variant)
    return LATEST_BALANCE / model.distribution.span if reacts else LATEST_TIME


def mean_field_of(model: Model, times: ArrayLike, *, tolerance: float = TOLERANCE) -> xr.Dataset:
    """Solve the rate equations of a model on a line, whatever comes out of its collisions.

    Species i and j meet at the rate |v_i − v_j|·c_i·c_j. Each such collision takes one of either,
    and gives back its products. Returns what `mean_field_line` does, with NaN after
    `latest_mean_field`.
    """
    model.check_use("mean field")
    mixture, distribution = model.mixture, model.distribution
    if not reactions_of(distribution, model.variant):
        return mean_field_line(mixture, times, tolerance=tolerance)
    grid = check_list("times", times, 0, LATEST_TIME)
    reached = grid <= latest_mean_field(model) * (1 + 1e-9)
    wanted = np.outer(np.exp([0, -LOG_STEP, LOG_STEP]), grid[reached])
    found = np.zeros((len(mixture.species), 3, grid.size))
    found[..., ~reached] = np.nan
    solved = _integrate(distribution, _gains(model), model.mirror, wanted.ravel(), tolerance)
    found[np.ix_(np.array(mixture.indices), np.arange(3), reached)] = solved.reshape(
        -1, *wanted.shape
    )
    now, before, after = np.moveaxis(found, 1, 0)
    start = np.array(mixture.fractions)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        survival = np.where(start > 0, np.log(now / start), np.nan)
        exponent = np.log(before / after) / (2 * LOG_STEP)
    occurs = [any(name in some for some in model.groups().values()) for name in mixture.species]
    exponent[(after == 0) & (grid > 0) & np.array(occurs)[:, None]] = np.inf
    variables = {"concentration": now, "log_survival": survival, "local_exponent": exponent}
    return xr.Dataset(
        {name: (("species", "time"), values) for name, values in variables.items()},
        coords={
            "time": grid,
            "species": np.array(mixture.species, dtype=object),
            "velocity": ("species", np.array(mixture.velocities)),
        },
        attrs={"exponent_noise": EXPONENT_NOISE},
    )


def _gains(model: Model) -> Floats:
    """Return G, with dc_k/dt = Σ G_kij·c_i·c_j."""
    velocities = np.array(model.distribution.velocities)
    identity = np.eye(len(velocities))
    gains = -(identity[:, :, None] + identity[:, None, :])
    for left, right, products, chance in reactions_of(model.distribution, model.variant):
        gains[list(products), left, right] += chance
    # Where chances add up to 1, what a species keeps must cancel its loss exactly.
    gains[np.abs(gains) < 1e-10] = 0
    return gains * np.maximum(velocities[:, None] - velocities, 0)


def _integrate(
    distribution: Distribution,
    gains: Floats,
    mirror: tuple[int, ...] | None,
    times: Floats,
    tolerance: float,
) -> Floats:
    # The symmetric solution may be unstable, so one of two mirror images stands for both.
    species = np.arange(len(gains))
    kept, index = np.unique(np.minimum(species, mirror or species), return_inverse=True)
    twins = np.eye(len(kept))[index]
    gains = twins.T @ gains[kept] @ twins / distribution.span
    start, both_ways = np.array(distribution.fractions)[kept], gains + gains.transpose(0, 2, 1)
    clock, order = np.unique(np.log1p(distribution.span * times), return_inverse=True)
    if not clock.any():
        return np.tile(start[index, None], len(times))
    with np.errstate(under="ignore"):
        solution = solve_ivp(
            lambda now, c: math.exp(now) * (gains @ c @ c),
            (0, clock[-1]),
            start,
            method="LSODA",
            jac=lambda now, c: math.exp(now) * (both_ways @ c),
            t_eval=clock,
            rtol=100 * tolerance,
            atol=VANISHED * tolerance,
            first_step=1e-12,
            max_step=1.0,
        )
    if not solution.success:
        raise BallisticError(f"the rate equations failed ({solution.message}); lower the times")
    return np.where(solution.y > VANISHED, solution.y, 0)[index][:, order]
