"""The search for a triple point: short cascades close in on it, and long ones measure it."""

from typing import Any

import numpy as np
import xarray as xr

from ballistic.analysis.cascade.fixed_point import fixed_point
from ballistic.analysis.cascade.trajectory import Trajectory, log_ratios
from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import Measured, scalars
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.compute.progress import Standing
from ballistic.model.levels import POOL_RATIO, SMALL_PER_LARGE
from ballistic.model.times import meeting_time
from ballistic.sampling import MIN_REPLICAS, Request
from ballistic.sampling.steered_cascade import (
    FREE_LEVELS,
    MOST_PILOTS,
    NEAR,
    PILOT_POOL,
    RESPONSE_UNIT,
)
from ballistic.sampling.triple_cascade import triple_point
from ballistic.studies.kinds.triple_point.study import MOST_AIMS, START, TriplePointStudy
from ballistic.studies.searching import Steps, search_label

AIM_TIME, PILOT_TIME = 2.0**11, 2.0**20
# As shares of each fraction: the longest step, and one that is short enough for the pilots.
LONGEST_STEP, SHORT_STEP = 0.2, 0.03
# Rounding keeps the analysis's last digits, which differ between machines, from choosing a point.
DECIMALS = 4
QUANTITIES = (
    "p0_triple",
    "p1_triple",
    "alpha_triple",
    "crossover_exponent_first",
    "crossover_exponent_second",
    "correction_exponent",
)
SERIES = {"apparent_alpha": "alpha", "growth_first": "growth_0", "growth_second": "growth_1"}
LOST = Status(
    "no transition in range that longer runs confirm: the steering lost hold of a speed",
    Cause.NO_TRANSITION,
)


class Search:
    """The search at one row of a study's `parameters`."""

    def __init__(self, study: TriplePointStudy, parameters: dict[str, Any], seed: int) -> None:
        self._study, self.parameters, self._seed = study, parameters, seed
        self._model, self._place = study.build(parameters), np.array(list(START.values()))
        self._give_up()

    def _give_up(self) -> None:
        self.results = dict.fromkeys(QUANTITIES, Measured.unknown(LOST))
        self.dataset: xr.Dataset | None = None

    def standing(self, done: bool) -> Standing:
        label, found = search_label("p0_triple", self.parameters), self.results["p0_triple"]
        return Standing(label, found.value, found.error, np.inf, done)

    def steps(self) -> Steps[None]:
        for _ in range(MOST_AIMS):
            (counts,) = yield [self._request(AIM_TIME, PILOT_POOL // 4, MIN_REPLICAS)]
            if self._step(_first_aim(counts)) < SHORT_STEP:
                break
        for _ in range(MOST_PILOTS):
            (counts,) = yield [self._request(PILOT_TIME, PILOT_POOL, MIN_REPLICAS)]
            if not counts["tilt"].any(["direction", "time"]).all():
                return self._give_up()
            (pilot,) = Trajectory.of_pools([counts])
            self._step(pilot.shift[0])
            if pilot.distance[FREE_LEVELS + 1] < NEAR:
                break
        for pool, count in self._study.rounds():
            sizes = (pool, count), (pool // POOL_RATIO, SMALL_PER_LARGE * count)
            pools = yield [self._request(self._study.t_max, *size) for size in sizes]
            large, small = Trajectory.of_pools(pools)
            if len(large.times) < pools[0].sizes["time"]:
                return self._give_up()
            self._measure(large, small)
        return None

    def _measure(self, large: Trajectory, small: Trajectory) -> None:
        meeting = meeting_time(self._model.distribution.velocities)
        fixed = fixed_point(large, small, meeting_time=meeting)
        located = [shift + start for shift, start in zip(fixed.shifts, self._place, strict=True)]
        exponents = fixed.alpha, *fixed.crossover_exponents, fixed.correction_exponent
        self.results = dict(zip(QUANTITIES, (*located, *exponents), strict=True))
        found = scalars({**self.results, "p_value": fixed.p_value, "plateau_start": fixed.plateau})
        self.dataset = xr.merge([found, *map(fixed.local, SERIES, SERIES.values())], join="outer")
        self._step(np.array([shift.value for shift in fixed.shifts]))

    def _request(self, t_max: float, pool: int, count: int) -> Request:
        (p0, p1), epsilon = self._place.tolist(), self.parameters["epsilon"]
        spacing, seed = self._model.spacing, self._seed
        point = triple_point(p0, p1, epsilon, pool=pool, t_max=t_max, seed=seed, spacing=spacing)
        return Request(point, count)

    def _step(self, change: Array) -> float:
        """Move (p0, p1), and return the largest share by which `change` would alter a fraction."""
        place = self._place
        share = float(max(*abs(change / place), abs(change.sum() / (1 - place.sum()))))
        self._place = (place + change / max(share / LONGEST_STEP, 1)).round(DECIMALS)
        return share


def _first_aim(counts: xr.Dataset) -> Array:
    """Return the change of p0 and p1 that would leave a short cascade's species equally common."""
    last = int(counts["pool"].all("replica").sum()) - 1
    # A speed that has died out tells only that it needs a larger share.
    if (missing := ~counts["alive"].isel(time=last).all("replica").to_numpy()).any():
        return (missing - missing.mean())[: len(START)]
    end = counts.isel(time=[last], source=0).sum("replica")
    alive, species = end["alive"].to_numpy(), np.c_[[1, 2, 2]]
    logs = np.log(alive / species), end["response"].to_numpy() * RESPONSE_UNIT / alive
    excess, response = (log_ratios(part, len(START))[..., 0] for part in logs)
    return -excess @ np.linalg.pinv(response)
