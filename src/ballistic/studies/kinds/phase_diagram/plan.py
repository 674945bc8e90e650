"""The times and replica counts of a search for a tricritical point, fixed before it starts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from ballistic.model import MAX_TIME, MIN_TIME, Mixture
from ballistic.sampling import MIN_REPLICAS, Request, make_point

RING = 6
TIME_FACTOR = 4
# Noise depends on the sample's length in light cones, (1 + v_plus)·t, whatever the time.
SEARCH_CONES = {"centre": 1000, "ring": 300}
LEAST_FINAL_CONES = 5000
RING_SHARE = 0.08
# In units of the time that the slower mover takes to cross a mean gap.
LEAST_FINAL_TIME = 1024


@dataclass(frozen=True, slots=True)
class Stage:
    """Runs to `time` at a centre and a ring of compositions, with their numbers of replicas."""

    time: float
    centre: int
    ring: int
    particles_per_replica: int

    @property
    def particles(self) -> int:
        return (self.centre + RING * self.ring) * self.particles_per_replica


def plan_stages(v_plus: float, particles: float, t_max: float | None) -> list[Stage]:
    """Return the longest search within `particles`, or no stage if that is too short to trust.

    Only the last stage depends on the budget, so a larger one reuses the others.
    """
    stages: list[Stage] = []
    for search, time in _ladders(v_plus):
        if _least_particles(v_plus, search, time) > particles or time > (t_max or MAX_TIME):
            break
        each = _replica_length(v_plus, time)
        replicas = int(particles - sum(stage.particles for stage in search)) // each
        ring = int(RING_SHARE * replicas)
        stages = [*search, Stage(time, replicas - RING * ring, ring, each)]
    return stages


def shortest_search(v_plus: float) -> tuple[float, float]:
    """Return the least `particles` and `t_max` for which `plan_stages` gives a search."""
    search, time = next(_ladders(v_plus))
    return _least_particles(v_plus, search, time), time


def _ladders(v_plus: float) -> Iterator[tuple[list[Stage], float]]:
    """Yield ever longer searches, each with the time of the final stage that follows it."""
    time = MIN_TIME
    while time * (1 + v_plus) < 2:
        time *= TIME_FACTOR
    search: list[Stage] = []
    while time <= MAX_TIME:
        if time * min(1, v_plus) >= LEAST_FINAL_TIME:
            yield search, time
        each = _replica_length(v_plus, time)
        centre, ring = (
            max(MIN_REPLICAS, math.ceil(cones * (1 + v_plus) * time / each))
            for cones in SEARCH_CONES.values()
        )
        search = [*search, Stage(time, centre, ring, each)]
        time *= TIME_FACTOR


def _least_particles(v_plus: float, search: list[Stage], time: float) -> float:
    fewest = (MIN_REPLICAS / RING_SHARE + 1) * _replica_length(v_plus, time)
    final = max(fewest, LEAST_FINAL_CONES * (1 + v_plus) * time)
    return sum(stage.particles for stage in search) + final


def _replica_length(v_plus: float, time: float) -> int:
    mixture = Mixture.asymmetric(p0=1 / 3, p_plus=1 / 3, v_plus=v_plus)
    return Request(make_point(mixture.distribution, t_max=time, seed=0), 1).particles
