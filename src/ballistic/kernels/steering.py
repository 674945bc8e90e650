"""Keep a cascade critical, and measure how it would have answered a push.

Two rivals compete. A residue's *lead* is its count of one minus that of the other, each relative
to the pool's mean. Using each residue in proportion to 1 + tilt·lead, with the lead scaled by its
variance, changes the logarithm of the rivals' ratio by the tilt.

Each residue also carries *scores*: for every earlier level, the sum of its ancestors' leads. The
covariance of a count with such a score is that count's derivative by the tilt at that level. The
first score does the same for the initial fractions.

Sums of doubles are written as loops, because a library's order of summation varies with the CPU.
"""

import numpy as np
from numpy.typing import NDArray

from ballistic.kernels.jit import kernel

Doubles = NDArray[np.float64]
Integers = NDArray[np.int64]

# Off the critical point the ratio runs away from it. Taking back more than the last level's change
# therefore moves the pool towards the fixed point, which nobody need know. A larger gain would get
# there sooner, but make the pool wander more and add to the bias.
GAIN = 1.5
# Keeps most weights positive while a pool is still far from critical.
LARGEST_TILT = 0.5


class Steering:
    """The scores of a pool, and the tilts that hold it near the fixed point."""

    def __init__(self, drawn: Integers, gains: Doubles) -> None:
        """`gains` are the derivatives of the species' log fractions by the varied parameter."""
        self._scores = np.zeros((len(drawn), 1))
        for counts, gain in zip(drawn.T, gains, strict=True):
            self._scores[:, 0] += counts * gain
        self._ratio = 1.0
        self.leads = np.zeros(len(drawn))

    def observe(self, rivals: Integers) -> float:
        """Take a level's counts on (residue, rival); return the tilt that it calls for."""
        first, second = (int(total) for total in rivals.sum(axis=0))
        self.leads = _leads(rivals, first, second)
        self._scores = np.column_stack([self._scores, self.leads])
        _centre(self._scores)
        if not (first and second):
            return 0.0
        ratio = first / second
        change = 2 * (ratio - self._ratio) / (ratio + self._ratio)
        return min(max(-GAIN * change, -LARGEST_TILT), LARGEST_TILT)

    def responses(self, counts: Integers) -> Doubles:
        """Return the derivatives of the pool's total `counts`, on (score, column of `counts`)."""
        return _products(self._scores, counts)

    def weights(self, tilt: float) -> Doubles:
        return np.maximum(1 + tilt * self.leads, 0)

    def follow(self, ring: Integers, rivals: Integers) -> None:
        """Hand the scores on to the residues that `ring` is joined into."""
        first, second = (int(total) for total in rivals[ring].sum(axis=0))
        self._ratio = first / second if first and second else 1.0
        self._scores = self._scores[ring] + self._scores[np.roll(ring, -1)]


@kernel
def _leads(rivals: Integers, first: int, second: int) -> Doubles:
    size, leads, squares = len(rivals), np.zeros(len(rivals)), 0.0
    if first and second:
        for i in range(size):
            leads[i] = rivals[i, 0] * size / first - rivals[i, 1] * size / second
            squares += leads[i] * leads[i]
    for i in range(size):
        leads[i] *= size / squares if squares > 0 else 0.0
    return leads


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
def _products(scores: Doubles, counts: Integers) -> Doubles:
    sums = np.zeros((counts.shape[1], scores.shape[1]))
    for i in range(len(scores)):
        for column in range(counts.shape[1]):
            for k in range(scores.shape[1]):
                sums[column, k] += counts[i, column] * scores[i, k]
    return sums.T
