"""Box counts and gaps of a set of points that arrives in pieces, from left to right."""

import numpy as np
from numpy.typing import NDArray


class BoxTally:
    """Counts, in constant memory, at the lengths 1, 2, 4, …, 2**(levels − 1).

    Only points in [0, window) are counted. The window is a multiple of the largest length, so
    no box is cut short. The set must be known for one more largest length to its right; then
    every counted point is known to be followed, or not, by a gap of each length, and long gaps
    are not lost at the edge.
    """

    def __init__(self, levels: int, window: int) -> None:
        self._levels = levels
        self._window = window
        self.clear()

    def clear(self) -> None:
        """Forget all points."""
        self._last = np.empty(0)
        # Entry k counts the pairs of neighbours for which the first k lengths qualify.
        self._parted = np.zeros(self._levels + 1, dtype=np.int64)
        self._gaps = np.zeros(self._levels + 1, dtype=np.int64)

    def add(self, positions: NDArray[np.float64]) -> None:
        """Take the next positions, in ascending order."""
        points = np.concatenate([self._last, positions[positions >= 0]])
        self._last = points[-1:]
        inside = int(np.searchsorted(points, self._window))
        # Two neighbours lie in different boxes up to the highest bit in which their cells differ.
        cells = points[:inside].astype(np.int64)
        self._parted += self._count_bit_lengths(cells[1:] ^ cells[:-1])
        self._gaps += self._count_bit_lengths(np.floor(np.diff(points[: inside + 1])))

    def counts(self) -> dict[str, NDArray[np.int64]]:
        """Return the points, the occupied boxes, and the gaps of at least each length."""
        gaps = self._gaps.copy()
        gaps[-1] += np.count_nonzero(self._last < self._window)  # still open at the far end
        points = gaps.sum()
        return {
            "points": np.asarray(points),
            "boxes": _beyond(self._parted) + min(points, 1),
            "gaps": _beyond(gaps),
        }

    def _count_bit_lengths(self, whole_numbers: NDArray) -> NDArray[np.int64]:
        bits = np.frexp(whole_numbers)[1]
        return np.bincount(np.minimum(bits, self._levels), minlength=self._levels + 1)


def _beyond(histogram: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.cumsum(histogram[::-1])[::-1][1:]
