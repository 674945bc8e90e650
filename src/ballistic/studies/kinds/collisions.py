"""The `collisions` study: who kills whom, against time."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from ballistic.sampling import Model, Request
from ballistic.studies.base import Source, Study, StudyResult
from ballistic.studies.model_settings import ModelSettings
from ballistic.studies.values import Particles, Time


class CollisionsStudy(ModelSettings, Study):
    """The numbers, rates and shares of the collisions of each pair of species, against time."""

    kind: Literal["collisions"] = "collisions"
    particles: Particles = Field(
        1e8, description="Particles per point, at least. Take 10,000 times `t_max` or more."
    )
    t_max: Time = Field(1e4, description="The curves end at the last grid time up to this.")

    def check_model(self, model: Model) -> None:
        model.check("collisions")

    def dataset_names(self) -> tuple[str, ...]:
        return ("collisions",)

    def requests(self, seed: int) -> list[Request]:
        models = (point.model for point in self.grid() if point.model)
        points = (one.point(t_max=self.t_max, seed=seed, observable="collisions") for one in models)
        return [Request.for_particles(point, self.particles) for point in points]

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.analysis.collisions import DESCRIPTIONS, collision_curves, collision_shares
        from ballistic.analysis.text import describe
        from ballistic.studies.assembly import each_point, on_grid

        fetched, cases = source.fetch(self.requests(seed)), self.grid()
        rows, parts = each_point(cases, fetched, collision_curves, collision_shares)
        joined = describe(on_grid(self.axes(), parts), DESCRIPTIONS)
        return StudyResult(rows, {"collisions": joined})
