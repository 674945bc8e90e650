"""Which species outlasts the others."""

import numpy as np
import xarray as xr

from ballistic.analysis.curves import Resampled
from ballistic.analysis.decay.slopes import usable_count
from ballistic.analysis.fitting.resampling import Array, row_error, student_sigmas

UNDECIDED = "undecided"
SIGMAS = 3
# The ratio of the two times between which a rival has to fall behind.
SPAN = 8
# At a critical point corrections to scaling part the rivals' slopes too, by under 0.06 for three
# velocities. Within a phase they end up 1/2 or more apart.
SMALLEST_GAP = 0.1
# A rival this much rarer than the leader has lost, unless it is catching up.
NEGLIGIBLE_SHARE = 0.02


def winner(replicas: xr.Dataset | Resampled) -> str:
    """Return the species that outlasts all others, or ``undecided``.

    The winner is the most abundant at the last time, and every other species either decays with
    an exponent more than 0.1 larger, over the last factor of 8 in time that its counts allow, or is
    under 2% of it and not catching up. Each comparison must hold by three sigmas. Pool mirror
    images first.
    """
    data = Resampled.of(replicas)
    leader = data.species[data.rows[0, :, -1].argmax()]
    rivals = [name for name in data.species if name != leader and data[name].any()]
    if rivals and data.times[-1] < SPAN * max(data.meeting_time, data.times[0]):
        return UNDECIDED
    beaten = all(beats(data.times, data[leader], data[name]) for name in rivals)
    return leader if beaten else UNDECIDED


def clearly_positive(rows: Array) -> bool:
    """Tell whether jackknife rows lie above 0 by three sigmas, allowing for few replicas."""
    return bool(rows[0] > student_sigmas(rows, SIGMAS) * row_error(rows))


def beats(times: Array, leader: Array, rival: Array) -> bool:
    """Tell whether a leader has left a rival behind for good. Both are on (row, time)."""
    negligible = clearly_positive(NEGLIGIBLE_SHARE * leader[:, -1] - rival[:, -1])
    start = min(usable_count(rival), int(np.searchsorted(times, times[-1] / SPAN, "right"))) - 1
    if start < 0 or not clearly_positive(leader[:, -1] - rival[:, -1]):
        return negligible
    end = min(int(np.searchsorted(times, SPAN * times[start])), len(times) - 1)
    # Multiplied out, the two ratios can be compared even where no rival is left.
    before, after = rival[:, start] * leader[:, end], rival[:, end] * leader[:, start]
    if negligible:
        return not clearly_positive(after - before)
    return clearly_positive(before * (times[end] / times[start]) ** -SMALLEST_GAP - after)
