"""Runs with one seed: replicas that are there twice, and points that share their noise."""

import warnings
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import stdtrit

# Equal replicas are copies if chance would make such a pair in at most this share of datasets.
BY_CHANCE = 1e-3
# A copy that has been through a text file may have only six digits left.
ROUNDING = 1e-5
# A search asks many times whether its points share their noise, and never has cause to.
FALSE_ALARMS = 1e-7
FEWEST_REPLICAS = 8


def independent(values: NDArray) -> NDArray[np.bool_]:
    """Mark the replicas that count, in an array on (replica, species, time).

    The others are NaN throughout, which pads a point that has fewer than others, or are copies.
    """
    kept = ~np.isnan(values).all(axis=(1, 2))
    rounded = values.astype(np.float32)
    equals: dict[bytes, list[int]] = {}
    for index in np.flatnonzero(kept).tolist():
        equals.setdefault(rounded[index].tobytes(), []).append(index)
    _join_rounded(equals, values)
    if len(equals) == (count := kept.sum()):
        return kept
    steps = np.diff(rounded[[first for first, *_ in equals.values()]], prepend=0)
    for own, (_, *others) in zip(steps, equals.values(), strict=True):
        if others and _chance(own, steps) * count**2 / 2 < BY_CHANCE:
            kept[others] = False
    if copies := count - kept.sum():
        warnings.warn(
            f"{copies} of the {count} replicas are copies of others, and are left out; "
            "runs that are pooled need different seeds",
            stacklevel=2,
        )
    return kept


def _join_rounded(equals: dict[bytes, list[int]], values: NDArray) -> None:
    """Join the groups of equal replicas that differ only by rounding, if the others scatter."""
    if len(names := list(equals)) < 2:
        return
    firsts = values[[equals[name][0] for name in names]].reshape(len(names), -1)
    logs = np.log(np.nan_to_num(firsts.astype(float)).clip(min=1e-300))
    if np.ptp(logs, axis=0).max() < 100 * ROUNDING:
        return
    for first, later in sorted(KDTree(logs).query_pairs(ROUNDING, p=np.inf)):
        if names[first] in equals and names[later] in equals:
            equals[names[first]] += equals.pop(names[later])


def _chance(own: NDArray, steps: NDArray) -> float:
    """Estimate how often a replica takes the steps `own`: small systems do repeat themselves.

    A curve's steps are nearly independent, but species die together, so only one species counts.
    """
    shares = np.where(np.abs(own) > 0, (steps == own).mean(axis=0), 1)
    return float(shares.prod(axis=-1).min())


def warn_of_shared_noise(points: Iterable[NDArray]) -> None:
    """Warn if the replicas of points, each on (replica, species, time), scatter together."""
    alike = defaultdict(list)
    for values in points:
        alike[values.shape].append(values)
    for (count, *_), group in alike.items():
        if len(group) < 2 or count < FEWEST_REPLICAS:
            continue
        steps = np.diff(group)
        # Signs keep the test true where a few rare events make up all the scatter.
        signs = np.sign(steps - np.median(steps, axis=1, keepdims=True))
        signs -= signs.mean(axis=1, keepdims=True)
        # For each replica, the products of all pairs of points.
        products = (signs.sum(axis=0) ** 2 - (signs**2).sum(axis=0)).sum(axis=(1, 2))
        # The noise cannot be less than it is if no two steps of a curve are related.
        variances = signs.var(axis=1)
        least = 2 * (variances.sum(axis=0) ** 2 - (variances**2).sum(axis=0)).sum()
        error = np.sqrt(max(products.var(ddof=1), least) / (count - 1))
        if products.mean() > -stdtrit(count - 1, FALSE_ALARMS) * error + 1e-9:
            warnings.warn(
                "the replicas of different points scatter together, so the errors may be too "
                "small; give each point its own seed",
                stacklevel=2,
            )
            return
