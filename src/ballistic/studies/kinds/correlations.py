"""The `correlations` study: the gaps and the pair correlation of the survivors at chosen times."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ballistic.model import last_grid_time
from ballistic.sampling import Model, Request
from ballistic.studies.base import Source, Study, StudyResult
from ballistic.studies.grid import GridPoint
from ballistic.studies.model_settings import ModelSettings
from ballistic.studies.values import Particles, Sweep, Time, sweep_of, sweep_values


class CorrelationsStudy(ModelSettings, Study):
    """The gaps between neighbouring survivors and g(r), in total and by pair of species."""

    pointwise: ClassVar[bool] = True

    kind: Literal["correlations"] = "correlations"
    particles: Particles = Field(
        1e8, description="Particles for each point and time, at least. Take 10,000 times the time."
    )
    times: Annotated[Sweep, sweep_of(Time)] = Field(
        (16.0, 256.0, 4096.0),
        description="When to look at the survivors. Each is rounded down to the time grid, and is "
        "simulated on its own.",
    )

    def check_model(self, model: Model) -> None:
        model.check("correlations")

    def dataset_names(self) -> tuple[str, ...]:
        return ("correlations",)

    def _grid_times(self) -> list[float]:
        return sorted({last_grid_time(time) for time in sweep_values(self.times)})

    def _cases(self) -> list[GridPoint]:
        return [
            replace(point, parameters=point.parameters | {"time": time})
            for point in self.grid()
            for time in self._grid_times()
        ]

    def requests(self, seed: int) -> list[Request]:
        points = (
            case.model.point(t_max=case.parameters["time"], seed=seed, observable="correlations")
            for case in self._cases()
            if case.model
        )
        return [Request.for_particles(point, self.particles) for point in points]

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.analysis.correlations import (
            DESCRIPTIONS,
            neighbour_shares,
            survivor_correlations,
        )
        from ballistic.analysis.text import describe
        from ballistic.studies.assembly import curves_and_rows, each_point, on_grid

        analyse = partial(curves_and_rows, survivor_correlations, neighbour_shares)
        rows, parts = each_point(source, self._cases(), self.requests(seed), analyse)
        joined = on_grid({**self.axes(), "time": self._grid_times()}, parts["curves"])
        return StudyResult(rows, {"correlations": describe(joined, DESCRIPTIONS)})
