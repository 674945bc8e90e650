"""The `collapse` study: curves on both sides of a transition, scaled onto one another."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ballistic.model import MAX_TIME, Mixture, canonical
from ballistic.sampling import Request, make_point
from ballistic.studies.base import Source, Study, StudyResult
from ballistic.studies.grid import SpacingSettings
from ballistic.studies.kinds.collapse.family import check_values, estimates, gather_curves
from ballistic.studies.values import (
    Epsilon,
    FractionSweep,
    Number,
    Particles,
    Range,
    Sweep,
    Time,
    sweep_values,
)

DEFAULT_P0 = tuple(map(canonical, Range(start=0.175, to=0.34, count=12).values()))


class CollapseStudy(Study):
    """The critical point, α, the crossover exponent and the tails of the scaling functions."""

    kind: Literal["collapse"] = "collapse"
    p0: FractionSweep | None = Field(
        None,
        description="The fraction at rest. To vary it, give about a dozen values that reach 0.08 "
        "either side of the transition. With neither p0 nor p1, it runs from 0.175 to 0.34.",
    )
    p1: FractionSweep | None = Field(
        None, description="The fraction at ±epsilon. Give a list or range for p0 or p1, not both."
    )
    epsilon: Epsilon | None = Field(None, description="The slow speed; the fast one is 1.")
    spacing: SpacingSettings = Field(SpacingSettings(), description="The law of the initial gaps.")
    particles: Particles = Field(
        2e8, description="Particles per value, at least. Errors fall about as its square root."
    )
    t_max: Time = Field(
        65536,
        description="The last time. The outer curves should run well past their crossover time, "
        "and the inner ones stay short of it.",
    )
    t_min: Annotated[Number, Field(ge=1, le=MAX_TIME)] = Field(
        8, description="The earliest time that may be fitted; the window opens later if need be."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.p0, tuple) and isinstance(self.p1, tuple):
            raise ValueError("p0 and p1 are both lists; vary one and give the other as a number")
        check_values(self.vary, self.values())
        if self.t_min >= self.t_max:
            raise ValueError(f"t_max is {self.t_max:g}; raise it above t_min, {self.t_min:g}")
        for value, mixture in self.mixtures().items():
            if mixture.distribution.velocities[-1] < 1:
                raise ValueError(f"{self.vary} = {value:g} leaves no fast particles; lower it")
        return self

    @property
    def vary(self) -> str:
        """The name of the control parameter."""
        return "p0" if self.p1 is None or isinstance(self.p0, tuple) else "p1"

    def values(self) -> tuple[float, ...]:
        """Return the values of the control parameter."""
        sweep: Sweep | None = getattr(self, self.vary)
        return DEFAULT_P0 if sweep is None else sweep_values(sweep)

    def fixed(self) -> dict[str, float]:
        """Return the parameters that are set and do not vary."""
        named = {"p0": self.p0, "p1": self.p1, "epsilon": self.epsilon}
        return {name: value for name, value in named.items() if isinstance(value, float)}

    def mixtures(self) -> dict[float, Mixture]:
        """Return the mixture at each value of the control parameter."""
        fixed = self.fixed()
        return {value: Mixture.symmetric(**fixed | {self.vary: value}) for value in self.values()}

    def dataset_names(self) -> tuple[str, ...]:
        return ("curves", "collapse")

    def requests(self, seed: int) -> list[Request]:
        points = (
            make_point(
                mixture.distribution, t_max=self.t_max, seed=seed, spacing=self.spacing.build()
            )
            for mixture in self.mixtures().values()
        )
        return [Request.for_particles(point, self.particles) for point in points]

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.analysis.collapse.crossover import fit_collapse

        blocks, curves = gather_curves(
            source.fetch(self.requests(seed)), self.mixtures(), self.vary
        )
        fitted = fit_collapse(blocks, self.vary, t_min=self.t_min)
        return StudyResult(estimates(fitted, self.fixed()), {"curves": curves, "collapse": fitted})
