"""Measure a point with the stream, in steps that each double the cost.

Each step runs a centre and a ring around it, and each estimate uses all the runs so far.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from ballistic.analysis.critical.point import Located, locate, remain_from, responds, sensitivity
from ballistic.analysis.fitting.corrections import MIN_OCTAVES
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.status import OK, SLOW_CORRECTION, UNMET, Cause, Status
from ballistic.model import MAX_TIME
from ballistic.sampling import MIN_REPLICAS
from ballistic.studies.search import start
from ballistic.studies.search.base import OUT_OF_BUDGET, GiveUpError, Search, rival_curves
from ballistic.studies.search.ring import Ring
from ballistic.studies.search.space import Space
from ballistic.studies.search.start import LENGTHENING, RING_GAP
from ballistic.studies.search.together import Steps

# The first runs after a scan, for velocities from −1 to 1.
FIRST_TIME = 2.0**14
# With several numbers, in meeting times: when ratios have roughly settled, and the first runs.
SETTLED_MEETINGS, FIRST_MEETINGS = 64, 1024
# Each length of run is tried with these replicas at the centre; the ring gets a quarter each.
CENTRE_REPLICAS = (32, 64)
# A search gives up after this many lengths of run in a row whose ring misses the point.
MOST_MISSES = 3
# Doubling the cost divides an error by this at most. One that seems to fall faster has had luck,
# and to stop on that would select the errors that are too small.
FASTEST_GAIN = math.sqrt(2)
# Unasked, a search makes runs this long at most to cover its window or let slow particles meet.
LONGEST_UNASKED = 2.0**20

CROWDED = Status(
    "still in a crossover: three or more speeds remain comparable; raise t_max", Cause.CROSSOVER
)
LOST = (Cause.NOT_BRACKETED, Cause.TOO_SHORT, Cause.TOO_FEW)


@dataclass(frozen=True, slots=True)
class Step:
    """The latest step that gave a value."""

    located: Located
    alpha: Measured
    t_max: float
    particles: int
    #: The centre, and its replicas' curves.
    place: list[float]
    replicas: xr.Dataset


@dataclass(kw_only=True)
class ByStream(Search):
    step: Step | None = field(default=None, init=False)
    _errors: list[float] = field(default_factory=list, init=False)

    def _first_ring(self) -> Steps[Ring]:
        if self.directions == 1:
            return (yield from start.scan(self))
        settled = SETTLED_MEETINGS * self.space.meeting_time(self.space.middle)
        return (yield from start.approach(self, first_time(self.space) / LENGTHENING, settled))

    def _measure(self) -> Steps[Status]:
        ring = yield from self._first_ring()
        first = self.time(FIRST_TIME) if self.directions == 1 else first_time(self.space)
        limit, misses, centre = min(self.goal.t_limit, MAX_TIME), 0, ring.centre
        for stage in itertools.count():
            t_max, ring = min(first * LENGTHENING**stage, limit), ring.inside(self.space, centre)
            places, centre = ring.places(), ring.centre
            for middle in self._centre_replicas(len(places), t_max):
                half = [max(middle // 4, MIN_REPLICAS)] * (len(places) // 2)
                sampled = yield from self.stream(places, t_max, [*half, middle, *half])
                located = self._locate(len(places))
                if located.alpha.status.cause in LOST:
                    misses += 1
                    break
                misses = 0
                self._record(located, t_max, places[len(half)], sampled[len(half)])
                if self._done(located.alpha.status, t_max):
                    return OK
            if misses == MOST_MISSES or t_max >= MAX_TIME:
                break
            ring = _next_ring(ring, located, min(LENGTHENING * t_max, limit))
        raise GiveUpError(self.lost)

    def judged(self, found: Measured) -> Measured:
        """A budget that ran out is the first thing to mend."""
        return found if self.status == OK else replace(found, status=self.status)

    def _centre_replicas(self, places: int, t_max: float) -> Iterator[int]:
        """At the limit of time the replicas go on doubling, and may take all that is left."""
        yield from CENTRE_REPLICAS
        count = CENTRE_REPLICAS[-1]
        each = self.space.replica_particles(t_max)
        while t_max >= self.goal.t_limit:
            affordable = (self.goal.budget - self.particles) / (each * (1 + (places - 1) / 4))
            more = int(min(count, affordable) if self.goal.exhaust else count) // 4 * 4
            if more < count / 16:
                raise GiveUpError(OUT_OF_BUDGET)
            yield (count := count + more)

    def _locate(self, count: int) -> Located:
        every = list(self.runs.values())
        places, runs = zip(*every[-count:], *every[:-count], strict=True)
        # When a further species drops out, the approach to the limit starts afresh.
        groups = runs[count // 2].pool(self.space.teams)
        last = zip(self.space.teams.values(), groups.rows[0, :, -1].tolist(), strict=True)
        self._check_lead({group: each * len(group) for group, each in last})
        alone = remain_from(groups, self.directions + 1)
        latest = groups.times[-1] / 2 ** (MIN_OCTAVES + 2)
        rivals = [rival_curves(run, self.space) for run in runs]
        found = locate(
            np.array(places), rivals, count, window=self.window, t_min=min(alone, latest)
        )
        crowded = alone > latest and found.alpha.status.cause not in LOST
        return replace(found, alpha=replace(found.alpha, status=CROWDED)) if crowded else found

    def _record(self, located: Located, t_max: float, place: list[float], run: xr.Dataset) -> None:
        """Keep a step's results, with errors no smaller than those of the step before allow."""
        self._read(located.position)
        found = [*self.readings, located.alpha]
        before, self._errors = self._errors or [0.0] * len(found), [one.error for one in found]
        *self.readings, alpha = (
            _no_better_than(one, error / FASTEST_GAIN)
            for one, error in zip(found, before, strict=True)
        )
        self.step = Step(located, alpha, t_max, self.particles, place, run)
        self._aim_at(alpha)

    def _done(self, status: Status, t_max: float) -> bool:
        meeting = next(iter(self.runs.values()))[1].meeting_time * 2 ** (MIN_OCTAVES + 2)
        times = (meeting, self.window[1] * self.goal.exponents)
        wanted = [time for time in times if time <= self.time(LONGEST_UNASKED)]
        # The more rivals, the slower the corrections, and no run of the stream outlasts them.
        lasting = (UNMET, CROWDED, *[SLOW_CORRECTION] * (self.directions > 1))
        return (
            not self.goal.exhaust
            and status in (OK, *lasting)
            and all(found.error <= tolerance for _, found, tolerance in self._targets)
            and t_max >= min(max([self.goal.t_max, *wanted]), self.goal.t_limit)
        )


def first_time(space: Space) -> float:
    """Return the length of the first runs that can locate a point of several numbers."""
    return start.stage_times(space, FIRST_MEETINGS * space.meeting_time(space.middle))[-1]


def step_particles(space: Space, time: float) -> int:
    """Return the particles of the first step with runs of some length."""
    replicas = CENTRE_REPLICAS[0] * (4 + 2 * math.comb(len(space.names) + 1, 2)) // 4
    return replicas * space.replica_particles(time)


def least_particles(space: Space) -> int:
    """Return what a search of several numbers spends up to its first value."""
    *stages, first = start.stage_times(space, first_time(space))
    return step_particles(space, first) + sum(
        sum(start.stage_replicas(space, time)) * space.replica_particles(time) for time in stages
    )


def _no_better_than(found: Measured, error: float) -> Measured:
    if found.error >= error:
        return found
    return replace(found, statistical=math.sqrt(error**2 - found.systematic**2))


def _next_ring(ring: Ring, located: Located, t_max: float) -> Ring:
    """Return the ring for runs of another length."""
    clear, directions = responds(located.balance), len(ring.centre)
    if clear.sum() < 2:
        return Ring(ring.centre, 2 * ring.axes)
    # Each principal response grows as a power of time, which the later half measures.
    late = np.flatnonzero(clear)[(clear.sum() - 1) // 2 :]
    responses = sensitivity(located.balance)[0, late] @ ring.axes.T
    turn = np.linalg.svd(responses.mean(axis=0))[2].T
    sizes = np.linalg.norm(responses @ turn, axis=1)
    power, offset = np.polyfit(np.log(located.middles[late]), np.log(sizes), 1)
    aim = np.array([located.position(weights).value for weights in np.eye(directions)])
    aim = aim if np.isfinite(aim).all() else located.balance.apparent()[0][0, late[-1]]
    step = ring.within(aim - ring.centre, 3)
    scales = RING_GAP / math.sqrt(directions) / np.exp(offset + power * math.log(t_max))
    scales = np.clip(scales, 1 / 3 if ring.radii(step) < 1 else 1, 2)
    return Ring(ring.centre + step, turn * scales @ turn.T @ ring.axes)
