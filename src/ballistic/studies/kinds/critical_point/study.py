"""The `critical-point` study: an adaptive search for each row of fixed parameters."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING, ClassVar, Literal, Self

from pydantic import Field, model_validator

from ballistic.model import Distribution
from ballistic.model.levels import check_cascade
from ballistic.model.times import paper_window
from ballistic.studies.base import Estimate, Source, Study, StudyResult
from ballistic.studies.grid import SpacingSettings
from ballistic.studies.kinds.critical_point.line import Line
from ballistic.studies.values import (
    EpsilonSweep,
    FractionInterval,
    FractionSweep,
    Method,
    MethodTime,
    Number,
    Particles,
    Sweep,
    Tolerance,
    Window,
    sweep_values,
)

if TYPE_CHECKING:
    from ballistic.studies.kinds.critical_point.search import Search

MAX_SEARCHES = 1000


class CriticalPointStudy(Study):
    """Where the winning species changes, and the decay exponent there."""

    adaptive: ClassVar[bool] = True

    kind: Literal["critical-point"] = "critical-point"
    method: Method = "stream"
    vary: Literal["p0", "p1", "mix"] = Field(
        description="The parameter to locate. `mix` runs from 0 at `fractions` to 1 at "
        "`fractions_end`."
    )
    p0: FractionSweep | None = Field(None, description="The fraction at rest, if it is not varied.")
    p1: FractionSweep | None = Field(None, description="The fraction at ±epsilon, if not varied.")
    epsilon: EpsilonSweep | None = Field(None, description="The slow speed; the fast one is 1.")
    velocities: tuple[Number, ...] | None = Field(None, description="For `mix`: any velocities.")
    fractions: tuple[Number, ...] | None = Field(None, description="For `mix`: the fractions at 0.")
    fractions_end: tuple[Number, ...] | None = Field(
        None, description="For `mix`: the fractions at 1. Species that gain are one of the rivals."
    )
    spacing: SpacingSettings = Field(SpacingSettings(), description="The law of the initial gaps.")
    between: FractionInterval = Field((0, 1), description="The range in which to search.")
    tolerance: Tolerance = Field(
        1e-3,
        description="The wanted one-sigma error of the point. Half costs 4 to 6 times more.",
    )
    alpha_tolerance: Tolerance | None = Field(
        None, description="Go on until the exponent's error is this small too."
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

    @model_validator(mode="after")
    def _check(self) -> Self:
        blend = ("velocities", "fractions", "fractions_end")
        family = blend if self.vary == "mix" else {"p0", "p1", "epsilon"} - {self.vary}
        for name in ("p0", "p1", "epsilon", *blend):
            if name not in family and getattr(self, name) is not None:
                raise ValueError(
                    f"{name} is set, but `vary: {self.vary}` has no use for it; remove it"
                )
        for name in {"mix": blend, "p1": ("epsilon",), "p0": ()}[self.vary]:
            if getattr(self, name) is None:
                raise ValueError(f"{name} is missing, and `vary: {self.vary}` needs it")
        count = math.prod(len(sweep_values(sweep)) for sweep in self.parameters().values())
        if count > MAX_SEARCHES:
            raise ValueError(f"that is {count:,} searches; keep a study to {MAX_SEARCHES:,}")
        if self.vary == "mix":
            self._check_blend()
        for row in self.rows():
            line = self.line(row)
            low, high = self.range_on(line)
            if not low < high:
                raise ValueError(
                    f"with {row or 'these fractions'}, {self.vary} has no room between "
                    f"{self.between[0]:g} and {self.between[1]:g}; widen `between`, or lower "
                    "the fixed fraction"
                )
            for end in (low, high):
                distribution = line.mixture(end).distribution
                if self.method == "cascade":
                    check_cascade(distribution, self.t_max or 0.0)
        return self

    def _check_blend(self) -> None:
        ends = {
            Distribution.of(self.velocities or (), f or ())
            for f in (self.fractions, self.fractions_end)
        }
        if len(ends) == 1:
            raise ValueError("fractions and fractions_end are the same; make them differ")

    def parameters(self) -> dict[str, Sweep]:
        """Return the fixed parameters that are set."""
        named = {"p0": self.p0, "p1": self.p1, "epsilon": self.epsilon}
        return {name: sweep for name, sweep in named.items() if sweep is not None}

    def axes(self) -> dict[str, tuple[float, ...]]:
        """Return the parameters given as a list or range."""
        return {k: sweep for k, sweep in self.parameters().items() if isinstance(sweep, tuple)}

    def rows(self) -> list[dict[str, float]]:
        """Return the fixed parameters of each search."""
        sweeps = self.parameters()
        combinations = itertools.product(*map(sweep_values, sweeps.values()))
        return [dict(zip(sweeps, values, strict=True)) for values in combinations]

    def line(self, row: dict[str, float]) -> Line:
        if self.vary == "mix":
            return Line.blend(self.velocities or (), self.fractions or (), self.fractions_end or ())
        return Line.symmetric(self.vary, row)

    def range_on(self, line: Line) -> tuple[float, float]:
        return max(self.between[0], line.limits[0]), min(self.between[1], line.limits[1])

    def paper_window(self, row: dict[str, float]) -> tuple[float, float]:
        """Return the paper's window in the time units of one search."""
        line = self.line(row)
        return paper_window(line.mixture(sum(line.limits) / 2).distribution.velocities)

    def window(self, row: dict[str, float]) -> tuple[float, float]:
        """Return the times between which one search fits `alpha_window`."""
        return self.fit_window or self.paper_window(row)

    def dataset_names(self) -> tuple[str, ...]:
        return ("critical", "curves")

    def particle_budget(self) -> float:
        return self.budget * len(self.rows())

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.studies.assembly import on_grid, with_velocity_coordinate
        from ballistic.studies.kinds.critical_point.search import (
            Goal,
            Search,
            run_together,
            search_label,
        )
        from ballistic.studies.kinds.critical_point.steered import SteeredSearch
        from ballistic.studies.kinds.critical_point.steered_results import finish

        goal = Goal(
            tolerance=self.tolerance,
            alpha_tolerance=self.alpha_tolerance or math.inf,
            t_max=max(self.t_max or 0.0, self.fit_window[1] if self.fit_window else 0.0),
            budget=self.budget,
        )
        searches = [
            (SteeredSearch if self.method == "cascade" else Search)(
                line=self.line(row),
                between=self.range_on(self.line(row)),
                goal=goal,
                spacing=self.spacing.build(),
                seed=seed,
                window=self.window(row),
                label=search_label(f"{self.vary}_critical", row),
            )
            for row in self.rows()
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

    def _estimates(self, search: Search, row: dict[str, float]) -> list[Estimate]:
        names = {"critical_value": f"{self.vary}_critical", "alpha": "alpha_critical"}
        return [
            Estimate(names.get(name, name), found.value, found.error, str(found.status), row)
            for name, found in search.estimates().items()
        ]
