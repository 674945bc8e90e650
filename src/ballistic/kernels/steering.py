"""Keep a cascade near given ratios of its rivals, and measure how it would have answered a push.

Each rival but the last gives a *direction*: the logarithm of its ratio to the last. A residue's
*lead* in a direction is its count of the one rival minus that of the other, each relative to the
pool's mean. Using each residue in proportion to 1 + tilt·lead, with the leads scaled by their
inverse covariance, moves the pool in each direction by its tilt.

Each residue also carries *scores*: for some earlier levels, the sums of its ancestors' leads. The
covariance of a count with such a score is that count's derivative by the tilt at that level. The
first scores do the same for the initial fractions.

Sums and solves are written as loops, and no logarithm is taken, because a library's results vary
with the CPU.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import kernel

Doubles = NDArray[np.float64]
Integers = NDArray[np.int64]

# A tilt goes this many times the way to the aim, since only about half of it lasts. That holds the
# pool whether a direction is unstable or not.
GAIN = 1.5
# The largest standard deviation of the weights. It keeps nearly all of them positive.
WIDEST_WEIGHTS = 0.5
# A direction whose variance is all but explained by the others cannot be steered by itself.
LEAST_OWN_VARIANCE = 1e-9


class Steering:
    """The scores of a pool, and the tilts that hold it."""

    def __init__(self, drawn: Integers, gains: Doubles | None, lags: int) -> None:
        """`gains`, on (species, direction), are derivatives of log fractions by the parameters.

        Without them the first tilt stands in for the parameters. `lags` scores are kept.
        """
        self._lags, self._scores = lags, None
        if gains is not None:
            self._scores = np.zeros((len(drawn), gains.shape[1]))
            for counts, gain in zip(drawn.T, gains, strict=True):
                self._scores += counts[:, None] * gain
        self._pushes = self._sizes = np.zeros(len(drawn))

    def observe(self, rivals: Integers, counts: Integers) -> Doubles:
        """Take a level's counts of the rivals, and of any groups, both on (residue, column).

        Returns the derivatives of the groups' totals on (lag, direction, group). Lag 0 is the tilt
        at this level, and the lag after the first level's is the parameters.
        """
        shares = rivals * len(rivals) / np.maximum(rivals.sum(axis=0), 1)
        excess = shares[:, :-1] - shares[:, -1:]
        self._inverse = _inverse(_products(excess, excess) / len(rivals))
        self._leads, self._sizes = _combined(excess, self._inverse), sum(shares.T, np.zeros(1))
        directions, earlier = excess.shape[1], self._leads if self._scores is None else self._scores
        self._scores = np.hstack([self._leads, earlier[:, : (self._lags - 1) * directions]])
        _centre(self._scores)
        sums = _products(self._scores, counts.astype(float))
        return sums.reshape(-1, directions, counts.shape[1])

    def tilt(self, ratios: Doubles, aims: Doubles) -> Doubles:
        """Return the tilts that move the rivals' `ratios` to the last one towards `aims`."""
        tilts = 2 * GAIN * (aims - ratios) / (aims + ratios)
        spread = math.sqrt(abs(math.fsum((np.outer(tilts, tilts) * self._inverse).flat)))
        tilts /= max(spread / WIDEST_WEIGHTS, 1)
        self._pushes = _combined(self._leads, tilts[:, None])[:, 0]
        return tilts

    def weights(self) -> Doubles:
        return np.maximum(1 + self._pushes, 0)

    def order(self) -> Integers:
        """Return the residues in an order in which neighbours have similar weights and counts."""
        order = np.argsort(self._pushes, kind="stable")
        bands = np.arange(len(order)) // (2 * math.isqrt(len(order)))
        return order[np.lexsort((self._sizes[order] * (1 - 2 * (bands % 2)), bands))]

    def follow(self, ring: Integers) -> None:
        """Hand the scores on to the residues that `ring` is joined into."""
        assert self._scores is not None
        chosen = self._scores[ring]
        self._scores = chosen + np.roll(chosen, -1, axis=0)


def _combined(columns: Doubles, factors: Doubles) -> Doubles:
    """Return ``columns @ factors``."""
    terms = (column[:, None] * row for column, row in zip(columns.T, factors, strict=True))
    return sum(terms, np.zeros(1))


def _inverse(covariance: Doubles) -> Doubles:
    """Invert by Gauss and Jordan's elimination. A singular matrix gives 0, and so no steering."""
    size = len(covariance)
    both = np.hstack([covariance, np.eye(size)])
    for k in range(size):
        if not both[k, k] > LEAST_OWN_VARIANCE * covariance[k, k]:
            return np.zeros_like(covariance)
        row = both[k] / both[k, k]
        both -= both[:, k : k + 1] * row
        both[k] = row
    return both[:, size:]


@kernel
def _centre(scores: Doubles) -> None:
    size, columns = scores.shape
    means = np.zeros(columns)
    for i in range(size):
        for k in range(columns):
            means[k] += scores[i, k]
    for k in range(columns):
        means[k] /= size
    for i in range(size):
        for k in range(columns):
            scores[i, k] -= means[k]


@kernel
def _products(scores: Doubles, counts: Doubles) -> Doubles:
    sums = np.zeros((counts.shape[1], scores.shape[1]))
    for i in range(len(scores)):
        for column in range(counts.shape[1]):
            for k in range(scores.shape[1]):
                sums[column, k] += counts[i, column] * scores[i, k]
    return sums.T
