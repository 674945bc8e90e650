"""The `critical-point` study: an adaptive search for each row of fixed parameters."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from ballistic.model.times import paper_window
from ballistic.studies.base import Estimate, Source, Study, StudyResult
from ballistic.studies.grid import VELOCITY_NUMBERS
from ballistic.studies.kinds.critical_point.line import FRACTIONS, RANGES, Line
from ballistic.studies.model_groups import CoalescenceSettings
from ballistic.studies.model_settings import ModelSettings
from ballistic.studies.values import (
    Interval,
    Method,
    MethodTime,
    Particles,
    Tolerance,
    Window,
    one_or_list,
)

if TYPE_CHECKING:
    from ballistic.studies.kinds.critical_point.search import Goal, Search

MAX_SEARCHES = 1000
CHANCES = tuple(f"coalescence_{name}" for name in CoalescenceSettings.model_fields)
VARIABLE = (*VELOCITY_NUMBERS, "shape", *CHANCES)

Tolerances = Annotated[Tolerance | tuple[Tolerance, ...], one_or_list(Tolerance, distinct=False)]
OptionalTolerances = Annotated[
    Tolerance | tuple[Tolerance | None, ...],
    one_or_list(Tolerance, distinct=False, entry=Tolerance | None),
]


class CriticalPointStudy(ModelSettings, Study):
    """Where the winning species changes, and the decay exponent there."""

    adaptive: ClassVar[bool] = True
    unused: ClassVar[tuple[str, ...]] = ("velocity_law",)

    kind: Literal["critical-point"] = "critical-point"
    method: Method = "stream"
    vary: str = Field(
        description=f"The number of the model to locate: {', '.join(VARIABLE)}, or the weight of "
        "one size of cluster, as in cluster_weight_3. The cascade varies only p0, p1 and mix."
    )
    between: Interval | None = Field(
        None,
        description="The range in which to search. If left out, it is all that a fraction or a "
        "chance can take; 0.05 to 0.95 for epsilon, 1/4 to 4 for v_plus, and 1/4 to 8 for a shape; "
        "and for a weight, up to 9 times the sum of the others.",
    )
    tolerance: Tolerances = Field(
        1e-3,
        description="The wanted one-sigma error of the point. Half costs 4 to 6 times more. "
        "With one axis, a list gives each of its values an error of its own.",
    )
    alpha_tolerance: OptionalTolerances | None = Field(
        None,
        description="Go on until the exponent's error is this small too. It may be such a list, "
        "with `null` where any error will do.",
    )
    t_max: MethodTime | None = Field(
        None, description="Go on until the runs are at least this long. Cascades reach 10¹⁰ anyway."
    )
    budget: Particles = Field(
        1e11,
        description="The most particles that one search may draw. The default is 10 core-minutes "
        "of the stream, or an hour of cascades.",
    )
    fit_window: Window | None = Field(
        None,
        description="The times of the straight-line fit. The default is the paper's: from 100 to "
        "10⁴, divided by the slowest speed above 0.",
    )

    @field_validator("vary")
    @classmethod
    def _flat_name(cls, given: str) -> str:
        """Take coalescence.b and b for coalescence_b, and spacing.shape for shape."""
        name = re.sub(r"^(spacing|velocity_law)\.", "", given.casefold())
        name = name.replace("clusters.", "cluster_").replace(".", "_")
        name = f"coalescence_{name}" if f"coalescence_{name}" in CHANCES else name
        if name == "mu":
            raise ValueError("continuous velocities have no rival species; sweep mu in `curves`")
        if name not in VARIABLE and not re.fullmatch(r"cluster_weight(_\d+)?", name):
            raise ValueError(f"choose from {', '.join(VARIABLE)} and cluster_weight_<size>")
        return name

    def supplied(self) -> dict[str, float]:
        return {self.vary: sum(RANGES[self.vary][1]) / 2 if self.vary in RANGES else 0.0}

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_vary()
        count = math.prod(map(len, self.axes().values()))
        if count > MAX_SEARCHES:
            raise ValueError(f"that is {count:,} searches; keep a study to {MAX_SEARCHES:,}")
        for name in ("tolerance", "alpha_tolerance"):
            goals = getattr(self, name)
            if isinstance(goals, tuple) and [len(goals)] != [*map(len, self.axes().values())]:
                raise ValueError(
                    f"{name} lists {len(goals)} value(s); give one number, or sweep just one "
                    f"parameter and give one for each of its values"
                )
        for row in self.rows():
            self._check_line(row)
        if self.between is None and self.vary in FRACTIONS:
            # The model is frozen, and this default depends on another field.
            self.__dict__["between"] = (0.0, 1.0)
        return self

    def _check_vary(self) -> None:
        vary, flat = self.vary, self.flat()
        if vary.startswith("cluster_weight"):
            weights = [name for name in flat if name.startswith("cluster_weight")]
            if vary not in weights or len(weights) < 2:
                raise ValueError(f"`vary: {vary}` needs clusters of that size and of another")
        # A list of weights has to hold the varied one's place.
        if vary in self.parameters() or (vary in flat and not vary.startswith("cluster_weight")):
            raise ValueError(f"{vary} is set, but `vary: {vary}` has no use for it; remove it")
        for needed in {"p1": ["epsilon"], "epsilon": ["p1"]}.get(vary, ()):
            if needed not in flat:
                raise ValueError(f"{needed} is missing, and `vary: {vary}` needs it")
        if self.method == "cascade" and vary not in FRACTIONS:
            raise ValueError(
                f"the cascade steers only by fractions, so it cannot serve `vary: {vary}`; "
                "use `method: stream`, or sweep that number and vary a fraction"
            )

    def _check_line(self, row: Mapping[str, Any]) -> None:
        line = self.line(row)
        low, high = self.range_on(line)
        if not low < high:
            start, end = self.between or (0, 1)
            raise ValueError(
                f"with {row or 'these settings'}, {self.vary} has no room between {start:g} and "
                f"{end:g}; widen `between`, or lower the fixed fraction"
            )
        if not (line.rising or line.choices()):
            raise ValueError(
                f"with {row or 'these settings'} there is only one speed, which has no rival; "
                "give p0, or p1 and epsilon"
            )
        # The ends may be round numbers, which some models take though they refuse all others.
        for value in (low, high, low + (high - low) / math.e):
            line.model(value).check("lifetimes")
            if self.method == "cascade":
                line.model(value).check("steered_cascade", self.t_max or 0.0)

    def line(self, row: Mapping[str, Any]) -> Line:
        return Line.of(self, self.vary, row)

    def range_on(self, line: Line) -> tuple[float, float]:
        low, high = self.between or line.usual
        return max(low, line.limits[0]), min(high, line.limits[1])

    def paper_window(self, row: Mapping[str, Any]) -> tuple[float, float]:
        """Return the paper's window in the time units of one search."""
        return paper_window(self.line(row).middle.distribution.velocities)

    def window(self, row: Mapping[str, Any]) -> tuple[float, float]:
        """Return the times between which one search fits `alpha_window`."""
        return self.fit_window or self.paper_window(row)

    def dataset_names(self) -> tuple[str, ...]:
        return ("critical", "curves")

    def main_observable(self) -> str | None:
        return "steered_cascade" if self.method == "cascade" else None

    def particle_budget(self) -> float:
        return self.budget * len(self.rows())

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.studies.assembly import on_grid, with_velocity_coordinate
        from ballistic.studies.kinds.critical_point.search import Search
        from ballistic.studies.kinds.critical_point.steered import SteeredSearch
        from ballistic.studies.kinds.critical_point.steered_results import finish
        from ballistic.studies.searching import run_together, search_label

        searches = [
            (SteeredSearch if self.method == "cascade" else Search)(
                line=self.line(row),
                between=self.range_on(self.line(row)),
                goal=self._goal(index),
                seed=seed,
                window=self.window(row),
                label=search_label(f"{self.vary}_critical", row),
            )
            for index, row in enumerate(self.rows())
        ]
        run_together(searches, source)
        finish([search for search in searches if isinstance(search, SteeredSearch)], source)
        critical = on_grid(self.axes(), [search.found for search in searches])
        curves = on_grid(self.axes(), [search.curves for search in searches])
        return StudyResult(
            [
                row
                for pair in zip(searches, self.rows(), strict=True)
                for row in self._estimates(*pair)
            ],
            {
                "critical": critical,
                "curves": with_velocity_coordinate(curves) if curves else curves,
            },
        )

    def _goal(self, index: int) -> Goal:
        from ballistic.studies.kinds.critical_point.search import Goal

        tolerance, alpha_tolerance = (
            (goal[index] if isinstance(goal, tuple) else goal) or math.inf
            for goal in (self.tolerance, self.alpha_tolerance)
        )
        return Goal(
            tolerance=tolerance,
            alpha_tolerance=alpha_tolerance,
            t_max=max(self.t_max or 0.0, self.fit_window[1] if self.fit_window else 0.0),
            budget=self.budget,
        )

    def _estimates(self, search: Search, row: Mapping[str, Any]) -> list[Estimate]:
        from ballistic.studies.assembly import beside_exact_point

        names = {"critical_value": f"{self.vary}_critical", "alpha": "alpha_critical"}
        rows = [
            Estimate.of(names.get(name, name), found, row)
            for name, found in search.estimates().items()
        ]
        return rows + beside_exact_point(rows[0], search.line.model, *search.between)
