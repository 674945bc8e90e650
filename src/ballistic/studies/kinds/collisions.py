"""The `collisions` study: who kills whom, against time."""

from __future__ import annotations

from functools import partial
from typing import ClassVar, Literal

from pydantic import Field

from ballistic.sampling import Model, Request
from ballistic.studies.base import Source, Study, StudyResult
from ballistic.studies.model_settings import ModelSettings
from ballistic.studies.values import Particles, Time


class CollisionsStudy(ModelSettings, Study):
    """The numbers, rates and shares of the collisions of each pair of species, against time."""

    pointwise: ClassVar[bool] = True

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
        from ballistic.studies.assembly import curves_and_rows, each_point, on_grid

        analyse = partial(curves_and_rows, collision_curves, collision_shares)
        rows, parts = each_point(source, self.grid(), self.requests(seed), analyse)
        joined = describe(on_grid(self.axes(), parts["curves"]), DESCRIPTIONS)
        return StudyResult(rows, {"collisions": joined})
