"""Find a point roughly, with short runs of the stream.

One number is scanned for the place where the winner changes. Several are steered there from the
middle of their range: early on the rivals' abundances depend gently on the numbers, and each stage
runs four times as long as the last.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import helmert

from ballistic.analysis.critical.interpolation import quadratic_terms
from ballistic.analysis.critical.point import slope_gap
from ballistic.analysis.curves import Resampled
from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.model import MAX_TIME, MIN_TIME
from ballistic.sampling import MIN_REPLICAS
from ballistic.studies.search.base import NO_TRANSITION, GiveUpError, Search, rival_curves
from ballistic.studies.search.ring import TOWARDS_A_SIDE, Ring
from ballistic.studies.search.space import Space, overlap
from ballistic.studies.search.together import Steps

SCAN_VALUES = 9
# Around a guess, a scan covers this many of its errors on either side.
GUESS_REACH = 4
SCAN_REPLICAS = 2 * MIN_REPLICAS
# For velocities from −1 to 1; other spans scale it.
SCAN_TIME = 2.0**12
# A ring lies where the rivals' slopes differ by about this much at the last time: far enough to
# measure the response, and near enough for a parabola to describe it.
RING_GAP = 0.35

LENGTHENING = 4
# The first ring's radius, as a share of each number's distance from its nearer end.
FIRST_RADIUS = 0.2
# The change of log abundance from the centre to the next ring, at this stage's time. It is about
# twice as large at the next stage's, and a quadratic still follows it.
RING_CONTRAST = 0.3
# Noise depends on a sample's length in light cones, whatever the time.
CENTRE_CONES, RING_CONES = 1000, 300
# Lengths are in radii of the ring. Beyond the farthest, a quadratic says nothing.
NEWTON_STEPS, LONGEST_STEP, FARTHEST = 12, 0.5, 2.0
# A stage whose move was cut to `FARTHEST` is repeated from there, this many times at most.
MOST_REPEATS = 2

DIES_OUT = Status(
    "a species dies out: the phases meet far from where the search started, or nowhere",
    Cause.TOO_FEW,
)


def scan(search: Search) -> Steps[Ring]:
    """Scan one number's range, and then the step where the winner changes.

    The first scan also settles who the rivals are, and which of them wins at high values.
    """
    ((low, high),) = search.between
    if guess := search.guess:
        centre, reach = guess.centre.item(), GUESS_REACH * guess.axes.item()
        low, high = overlap((low, high), (centre - reach, centre + reach))
    for first in (True, False):
        values = np.linspace(low, high, SCAN_VALUES)
        places = values[:, None].tolist()
        yield from search.stream(places, search.time(SCAN_TIME), [SCAN_REPLICAS] * SCAN_VALUES)
        runs = search.latest_runs(SCAN_VALUES)
        if first:
            search.space = max(search.space.choices(), key=lambda one: _contrast(one, runs))
        gaps = np.array([slope_gap(rival_curves(run, search.space)) for run in runs])
        # The split that leaves the fewest values on the wrong side withstands a noisy one.
        wrong = [(gaps[:k] > 0).sum() + (gaps[k:] < 0).sum() for k in range(SCAN_VALUES + 1)]
        split = int(np.argmin(wrong))
        if first and split in (0, SCAN_VALUES):
            # Short runs put the transition slightly off, and noise may hide it near an end.
            edge = min(split, SCAN_VALUES - 1)
            if not abs(gaps[edge]) < RING_GAP:
                raise GiveUpError(NO_TRANSITION)
            return flanked(search.space, values[edge], (high - low) / 8)
        split = min(max(split, 1), SCAN_VALUES - 1)
        low, high = values[split - 1 : split + 1]
    below, above = np.clip(gaps[split - 1 : split + 1], -2, 2)
    rise = max(above - below, RING_GAP / 2)
    centre = low + (high - low) * np.clip(-below / rise, 0, 1)
    return flanked(search.space, centre, (high - low) * RING_GAP / rise)


def flanked(space: Space, centre: float, flank: float) -> Ring:
    """Return a ring of one number, moved inside the space if need be."""
    ((low, high),) = space.limits([centre])
    flank = min(flank, (high - low) / 4)
    return Ring(np.clip([centre], low + 1.1 * flank, high - 1.1 * flank), np.array([[flank]]))


def _contrast(space: Space, runs: Sequence[Resampled]) -> float:
    """Return how clearly the first rival loses at low values and wins at high ones."""
    gaps = np.clip([slope_gap(rival_curves(run, space)) for run in runs], -1, 1)
    return max(min(-gaps[:k].mean(), gaps[k:].mean()) for k in range(1, len(gaps)))


def stage_times(space: Space, end: float) -> list[float]:
    """Return the times of the stages, the last of which is the first to reach `end`."""
    times = [MIN_TIME * LENGTHENING]
    while times[-1] < min(max(end, 1 / space.top_speed), MAX_TIME / LENGTHENING):
        times.append(LENGTHENING * times[-1])
    return [time for time in times if time * space.top_speed >= 1] or times[-1:]


def stage_replicas(space: Space, time: float) -> list[int]:
    """Return the replicas at each place of a ring. More directions need more."""
    directions, each = len(space.names), space.replica_particles(time)
    centre, around = (
        max(MIN_REPLICAS, math.ceil(cones * (directions - 1) * 2 * space.top_speed * time / each))
        for cones in (CENTRE_CONES, RING_CONES)
    )
    half = [around] * math.comb(directions + 1, 2)
    return [*half, centre, *half]


def approach(search: Search, end: float, settled: float = math.inf) -> Steps[Ring]:
    """Move to where the rivals are equally common, and from the time `settled` on, stay so alike.

    Equal abundances are a rough mark, but one that exists at any time.
    """
    space = search.space
    low, high = np.transpose(search.between)
    centre = np.clip(search.guess.centre if search.guess else space.middle, low, high)
    if not space.contains(centre.tolist()):
        centre = low + (centre - low) * TOWARDS_A_SIDE * space.room(
            low.tolist(), (centre - low).tolist()
        )
    ends = np.transpose(space.limits(centre.tolist()))
    ring = Ring(centre, np.diag(FIRST_RADIUS * np.abs(ends - centre).min(axis=0)))
    for time in stage_times(space, end):
        # A budget that is all to be spent may have been cut to fit the stages.
        for _ in range(1 if search.goal.exhaust else 1 + MOST_REPEATS):
            last = ring.inside(space, centre)
            replicas = stage_replicas(space, time)
            yield from search.stream(last.places(), time, replicas)
            runs = [rival_curves(run, space) for run in search.latest_runs(len(replicas))]
            ring, centre = _moved(last, runs, np.array(replicas), time >= settled), last.centre
            if last.radii(ring.centre - centre) < 0.99 * FARTHEST or ring.room(space) < 1:
                break
    return ring.inside(space, centre)


def _moved(ring: Ring, runs: Sequence[Resampled], replicas: Array, settled: bool) -> Ring:
    """Return the next ring, on which the abundances differ alike in every direction."""
    earlier = int(np.searchsorted(runs[0].times, runs[0].times[-1] / LENGTHENING))
    means = np.array([run.rows[0][:, [earlier, -1]] for run in runs])
    if not means.all():
        raise GiveUpError(DIES_OUT)
    # These contrasts drop the common decay, and favour no rival.
    before, now = np.log(means).transpose(2, 0, 1) @ helmert(means.shape[1]).T
    units = np.linalg.solve(ring.axes.T, (ring.places() - ring.centre).T).T
    weights = np.sqrt(replicas)[:, None]

    def tangent(values: Array, at: Array) -> tuple[np.ndarray, np.ndarray]:
        fitted = np.linalg.lstsq(quadratic_terms(units - at) * weights, values * weights)[0]
        return fitted[0], fitted[1 : 1 + len(at)]

    def within(step: np.ndarray, length: float) -> Array:
        return step * length / max(length, float(np.linalg.norm(step)))

    move = np.zeros(len(ring.centre))
    for _ in range(NEWTON_STEPS):
        value, slope = tangent(now - before if settled else now, move)
        move = within(move + within(np.linalg.lstsq(slope.T, -value)[0], LONGEST_STEP), FARTHEST)
    turn, responses, _ = np.linalg.svd(tangent(now, 0 * move)[1])
    scales = RING_CONTRAST / np.maximum(responses, RING_CONTRAST / 2)
    return Ring(ring.centre + move @ ring.axes, turn * scales @ turn.T @ ring.axes)
