"""Replicas that are there twice, as when two runs with one seed are pooled."""

import warnings

import numpy as np
from numpy.typing import NDArray

# Equal replicas are copies if chance would make such a pair in at most this share of datasets.
BY_CHANCE = 1e-3


def independent(values: NDArray) -> NDArray[np.bool_]:
    """Mark the replicas that count, in an array on (replica, species, time).

    The others are NaN throughout, which pads a point that has fewer than others, or are copies.
    """
    kept = ~np.isnan(values).all(axis=(1, 2))
    # A copy that has been through a text file may have lost its last digits.
    rounded = values.astype(np.float32)
    equals: dict[bytes, list[int]] = {}
    for index in np.flatnonzero(kept):
        equals.setdefault(rounded[index].tobytes(), []).append(index)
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


def _chance(own: NDArray, steps: NDArray) -> float:
    """Estimate how often a replica takes the steps `own`: small systems do repeat themselves.

    A curve's steps are nearly independent, but species die together, so only one species counts.
    """
    shares = np.where(np.abs(own) > 0, (steps == own).mean(axis=0), 1)
    return float(shares.prod(axis=-1).min())
