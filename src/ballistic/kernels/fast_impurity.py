"""A fast impurity, followed triangle by triangle with a weighted ensemble.

The impurity leaves the origin at w > 1 through a balanced background of velocities ±1. Suppose
that it gets past everything that starts before x, and that the next particle starts at x.

- A left-mover kills it at t = x/(w + 1).
- A right-mover annihilates with a partner some `base` further on, and so does all between them.
  If base > 2x/(w − 1), the impurity catches it first, at t = x/(w − 1). Otherwise the triangle
  is passed, and the background beyond x + base is fresh.

So x alone is the state of a walker, and it only grows. The base is exactly E/2s², with E
exponential and s of density (4/π)·√(1 − s²) on (0, 1).

Long lives need many huge triangles, each far too rare to wait for. Every step therefore takes
both branches, and draws one s from each of several strata, with the probabilities as weights.
The axis of x is cut into levels, and each level is resampled to the same number of walkers.
Invariant: the expected weight of every outcome is its probability.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.background import exponential
from ballistic.kernels.jit import bare_kernel, kernel, step

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
#: On each level: the walkers' positions, their weights, and how many there are.
Pools = tuple[Floats, Floats, Integers]

POOL_PER_WALKER = 4


@kernel
def follow_impurity(
    rng: np.random.Generator, w: float, edges: Floats, times: Floats, walkers: int, floor: float
) -> tuple[Floats, Floats]:
    """Run one ensemble until its weight is below `floor`.

    Returns the probability of death before each time and after the last, by interval, and the
    pair (mean lifetime, probability of death by a right-mover).
    """
    shape = (len(edges), POOL_PER_WALKER * walkers)
    pools = (np.empty(shape), np.empty(shape), np.zeros(len(edges), np.int64))
    deaths, totals = np.zeros(len(times) + 1), np.zeros(2)
    pools[0][0, 0], pools[1][0, 0], pools[2][0] = 0.0, 1.0, 1
    for level in range(len(edges) - 1):
        if _weight(pools, level) < floor and _weight_from(pools, level) < floor:
            break
        share = _weight(pools, level) / walkers
        # Walkers that stay on the level lose half their weight a step, so these rounds die out.
        while pools[2][level]:
            starts = _resample(rng, pools, level, share)
            _step_walkers(rng, w, edges, times, pools, level, starts, share, deaths, totals)
    return deaths, totals


@bare_kernel
def _step_walkers(
    rng: np.random.Generator,
    w: float,
    edges: Floats,
    times: Floats,
    pools: Pools,
    level: int,
    starts: Floats,
    share: float,
    deaths: Floats,
    totals: Floats,
) -> None:
    """Take each walker of a level, of weight `share`, past its next particle."""
    first_hit = _interval(times, 0, edges[level] / (w + 1))
    first_catch = _interval(times, first_hit, edges[level] / (w - 1))
    for start in starts:
        x = start + exponential(rng)
        if x >= edges[level + 1]:  # a Poisson gap has no memory
            _add(rng, pools, level + 1, edges[level + 1], share)
            continue
        _score(times, first_hit, deaths, totals, x / (w + 1), share / 2)
        caught = _draw_triangles(rng, pools, edges, level, x, 2 * x / (w - 1), share / 2)
        _score(times, first_catch, deaths, totals, x / (w - 1), caught)
        totals[1] += caught


@step
def _interval(times: Floats, least: int, time: float) -> int:
    """Return how many of `times` come before `time`, given that `least` of them do."""
    while least < len(times) and times[least] < time:
        least += 1
    return least


@step
def _score(
    times: Floats, least: int, deaths: Floats, totals: Floats, time: float, weight: float
) -> None:
    deaths[_interval(times, least, time)] += weight
    totals[0] += weight * time


@step
def _draw_triangles(
    rng: np.random.Generator,
    pools: Pools,
    edges: Floats,
    level: int,
    x: float,
    widest: float,
    weight: float,
) -> float:
    """Add a walker for each triangle that is passed, and return the weight of the others.

    The strata of s are its octaves, from bases too small to change x much to bases over `widest`.
    """
    half_exponential = exponential(rng) / 2
    caught, high, low = 0.0, 1.0, min(0.5, 2 / math.sqrt(x))
    while high > 0:
        s = high - (high - low) * rng.random()
        part = weight * (high - low) * (4 / math.pi) * math.sqrt(1 - s * s)
        base = half_exponential / (s * s)
        if base > widest:
            caught += part
        else:
            # Each stratum's base is longer than the one before.
            while level + 1 < len(edges) and edges[level + 1] <= x + base:
                level += 1
            _add(rng, pools, level, x + base, part)
        high, low = low, low / 2 if low * low * widest > 0.25 else 0.0
    return caught


@step
def _add(rng: np.random.Generator, pools: Pools, level: int, x: float, weight: float) -> None:
    positions, weights, sizes = pools
    if weight == 0:
        return
    if sizes[level] == positions.shape[1]:
        _thin(rng, pools, level)
    positions[level, sizes[level]], weights[level, sizes[level]] = x, weight
    sizes[level] += 1


@bare_kernel
def _thin(rng: np.random.Generator, pools: Pools, level: int) -> None:
    """Halve a full pool or better, by Russian roulette on the walkers lighter than `share`."""
    positions, weights, sizes = pools
    share = 2 * _weight(pools, level) / sizes[level]
    due, kept = share * rng.random(), 0
    for k in range(sizes[level]):
        weight = weights[level, k]
        if weight < share:
            due -= weight
            if due >= 0:
                continue
            due, weight = due + share, share
        positions[level, kept], weights[level, kept] = positions[level, k], weight
        kept += 1
    sizes[level] = kept


@kernel
def _resample(rng: np.random.Generator, pools: Pools, level: int, share: float) -> Floats:
    """Empty a pool into walkers of weight `share`, by systematic resampling."""
    positions, weights, sizes = pools
    starts = np.empty(int(_weight(pools, level) / share) + 2)
    due, count = share * rng.random(), 0
    for k in range(sizes[level]):
        due -= weights[level, k]
        while due < 0:
            starts[count] = positions[level, k]
            due, count = due + share, count + 1
    sizes[level] = 0
    return starts[:count]


@step
def _weight(pools: Pools, level: int) -> float:
    total = 0.0
    for k in range(pools[2][level]):
        total += pools[1][level, k]
    return total


@step
def _weight_from(pools: Pools, level: int) -> float:
    total = 0.0
    for later in range(level, len(pools[2])):
        total += _weight(pools, later)
    return total
