"""The plain event-driven simulation that the fast kernels are held to."""

import heapq

import numpy as np
from numpy.typing import NDArray


def collide(
    x: NDArray[np.float64], v: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Return each particle's partner (−1: none) and lifetime, for ascending positions `x`.

    Of collisions at one instant, the leftmost is taken first.
    """
    count = len(x)
    partner = np.full(count, -1, np.int64)
    lifetime = np.full(count, np.inf)
    left_of = np.arange(count) - 1
    right_of = np.arange(count) + 1
    meetings = [
        ((x[i + 1] - x[i]) / (v[i] - v[i + 1]), i, i + 1)
        for i in range(count - 1)
        if v[i] > v[i + 1]
    ]
    heapq.heapify(meetings)
    while meetings:
        time, i, j = heapq.heappop(meetings)
        if partner[i] >= 0 or partner[j] >= 0 or time == np.inf:
            continue
        partner[i], partner[j] = j, i
        lifetime[i] = lifetime[j] = time
        left, right = left_of[i], right_of[j]
        if left >= 0:
            right_of[left] = right
        if right < count:
            left_of[right] = left
        if left >= 0 and right < count and v[left] > v[right]:
            heapq.heappush(meetings, ((x[right] - x[left]) / (v[left] - v[right]), left, right))
    return partner, lifetime
