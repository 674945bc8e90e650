"""The `correlations` study: the gaps and the pair correlation of the survivors at chosen times."""

from __future__ import annotations

from functools import partial
from typing import Literal

from ballistic.model import Point
from ballistic.sampling import Model
from ballistic.studies.base import Source, StudyResult
from ballistic.studies.snapshots import SnapshotStudy


class CorrelationsStudy(SnapshotStudy):
    """The gaps between neighbouring survivors and g(r), in total and by pair of species."""

    kind: Literal["correlations"] = "correlations"

    def check_model(self, model: Model) -> None:
        model.check("correlations")

    def dataset_names(self) -> tuple[str, ...]:
        return ("correlations",)

    def point(self, model: Model, time: float, seed: int) -> Point:
        return model.point(t_max=time, seed=seed, observable="correlations")

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.analysis.correlations import (
            DESCRIPTIONS,
            neighbour_shares,
            survivor_correlations,
        )
        from ballistic.analysis.text import describe
        from ballistic.studies.assembly import curves_and_rows, each_point, on_grid

        analyse = partial(curves_and_rows, survivor_correlations, neighbour_shares)
        rows, parts = each_point(source, self.cases(), self.requests(seed), analyse)
        joined = on_grid({**self.axes(), "time": self.grid_times()}, parts["curves"])
        return StudyResult(rows, {"correlations": describe(joined, DESCRIPTIONS)})
