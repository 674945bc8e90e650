"""The composition triangle of the velocities −1, 0 and `v_plus`, and its tricritical point."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ballistic.analysis.fitting.status import Cause, Status
from ballistic.model import MAX_TIME
from ballistic.sampling import Model, Request
from ballistic.studies.base import Estimate, Source, Study, StudyResult
from ballistic.studies.kinds.phase_diagram.plan import plan_stages, shortest_search
from ballistic.studies.model_settings import GENERAL, ModelSettings
from ballistic.studies.values import (
    MAX_GRID_POINTS,
    Integer,
    Number,
    Particles,
    PositiveSweep,
    Sweep,
    Time,
    sweep_values,
)

if TYPE_CHECKING:
    from ballistic.studies.kinds.phase_diagram.search import Search

# Beyond this ratio of speeds the time grid starts too late for a search's first stage.
MAX_SPEED_RATIO = 100
MAX_SEARCHES = 200


class PhaseDiagram(ModelSettings, Study):
    """Which species survives, over all compositions, and where the three phases meet."""

    adaptive: ClassVar[bool] = True
    unused: ClassVar[tuple[str, ...]] = ("p0", "p1", "epsilon", "p_plus", *GENERAL)

    kind: Literal["phase-diagram"] = "phase-diagram"
    v_plus: PositiveSweep = Field(
        1.0,
        description="The right-movers' velocity, from 0.01 to 100; left-movers have −1. Each "
        "value gets a map and a tricritical point, and 1 is the symmetric model.",
    )
    particles: Particles = Field(
        5e8,
        description="The most particles for each tricritical point. 5e8 gives p0 to about "
        "0.0005, and the error falls a little more slowly than the square root.",
    )
    t_max: Time | None = Field(
        None, description="A limit on the length of any run. Left out, the budget sets it."
    )
    divisions: Integer = Field(
        16,
        ge=2,
        le=400,
        description="Steps along each side of the map, whose cost grows as the square of this.",
    )
    map_time: Number = Field(
        4096,
        ge=8,
        le=MAX_TIME / 2,
        description="When the map is taken, in units of 2/(1 + v_plus). A later time sharpens "
        "the boundaries; up to 6000 it costs nothing more.",
    )
    map_particles: Particles = Field(
        1e6, description="Particles at each composition of the map, at least."
    )

    @field_validator("v_plus")
    @classmethod
    def _check_speeds(cls, sweep: Sweep) -> Sweep:
        values = sweep_values(sweep)
        if min(values) < 1 / MAX_SPEED_RATIO or max(values) > MAX_SPEED_RATIO:
            raise ValueError(f"give velocities from {1 / MAX_SPEED_RATIO} to {MAX_SPEED_RATIO}")
        if len(values) > MAX_SEARCHES:
            raise ValueError(f"keep a study to {MAX_SEARCHES} values")
        return sweep

    def supplied(self) -> dict[str, float]:
        return {"p0": 1 / 3, "p_plus": 1 / 3}

    def _model_at(self, v_plus: float, p0: float, p_plus: float) -> Model:
        return self.build({"v_plus": v_plus, "p0": p0, "p_plus": p_plus})

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        self.check_one_model("v_plus")
        size = len(sweep_values(self.v_plus)) * math.comb(self.divisions + 2, 2)
        if size > MAX_GRID_POINTS:
            raise ValueError(
                f"with divisions at {self.divisions}, the maps have {size:,} points; "
                f"lower it to keep a study to {MAX_GRID_POINTS:,}"
            )
        return self

    def dataset_names(self) -> tuple[str, ...]:
        return ("phases", *(["mean_field"] if self.is_plain() else []), "tricritical")

    def requests(self, seed: int) -> list[Request]:
        requests = []
        for v_plus in sweep_values(self.v_plus):
            time = min(self.map_time * 2 / (1 + v_plus), self.t_max or MAX_TIME)
            for p0, p_plus in self._compositions():
                point = self._model_at(v_plus, p0, p_plus).point(t_max=time, seed=seed)
                requests.append(Request.for_particles(point, self.map_particles))
        return requests

    def particle_budget(self) -> float:
        maps = sum(request.particles for request in self.requests(seed=0))
        return maps + self.particles * len(sweep_values(self.v_plus))

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.analysis.means import join_points
        from ballistic.studies.kinds.phase_diagram import maps as phase_maps
        from ballistic.studies.kinds.phase_diagram.search import Search
        from ballistic.studies.searching import run_together

        speeds = sweep_values(self.v_plus)
        counts = source.fetch(self.requests(seed))
        models = {v: partial(self._model_at, v) for v in speeds}
        maps = [
            phase_maps.simulated_map(v, models[v], self._compositions(), counts) for v in speeds
        ]
        searches = [
            Search(v, models[v], plan_stages(v, self.particles, self.t_max), seed) for v in speeds
        ]
        run_together(searches, source)
        points = [phase_maps.tricritical_entry(s.v_plus, s.result) for s in searches]
        parts = {"phases": maps, "tricritical": points}
        if self.is_plain():
            parts["mean_field"] = [phase_maps.mean_field_map(v) for v in speeds]
        else:
            plain_theory = ["mean_field_phase", "heuristic"]
            for part in parts.values():
                part[:] = (one.drop_vars(plain_theory, errors="ignore") for one in part)
        return StudyResult(
            [estimate for search in searches for estimate in self._estimates(search)],
            {k: join_points("v_plus", dict(zip(speeds, parts[k], strict=True))) for k in parts},
        )

    def _compositions(self) -> list[tuple[float, float]]:
        n = self.divisions
        return [(i / n, j / n) for i in range(n + 1) for j in range(n + 1 - i)]

    def _estimates(self, search: Search) -> Iterator[Estimate]:
        from ballistic.studies.assembly import beside_exact_point
        from ballistic.theory import heuristic_tricritical

        where = {"v_plus": search.v_plus}
        for name in ("p0", "p_plus"):
            if search.result is None:
                value, error, status = math.nan, math.nan, self._why_not(search.v_plus)
            else:
                found = search.result.sel(parameter=name)
                value, error = float(found["critical"]), float(found["critical_error"])
                status = Status(found.attrs["status"], found.attrs["cause"])
            yield (row := Estimate(f"{name}_critical", value, error, status, where))
            if name == "p0":
                yield from beside_exact_point(row, lambda p0: search.model(p0, (1 - p0) / 2), 0, 1)
        if not self.is_plain():
            return
        for name, value in zip(("p0", "p_plus"), heuristic_tricritical(search.v_plus), strict=True):
            yield Estimate(f"{name}_heuristic", value, 0.0, parameters=where)

    def _why_not(self, v_plus: float) -> Status:
        from ballistic.studies.kinds.phase_diagram.search import DIES_OUT

        particles, time = shortest_search(v_plus)
        remedies = []
        if self.particles < particles:
            remedies.append(f"particles to {math.ceil(particles / 1e6)}e6")
        if (self.t_max or MAX_TIME) < time:
            remedies.append(f"t_max to {time:.0f}")
        if remedies:
            return Status(
                f"too little for a search; raise {' and '.join(remedies)}", Cause.OUT_OF_BUDGET
            )
        return DIES_OUT
