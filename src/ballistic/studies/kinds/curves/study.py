"""The `curves` study: concentrations against time over a grid, and how they decay."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ballistic.model import time_grid
from ballistic.sampling import Request, make_point
from ballistic.studies.base import Estimate, Source, Study, StudyResult
from ballistic.studies.grid import ModelGrid, SpacingSettings
from ballistic.studies.values import Number, Particles, Time, Window

IMPOSSIBLE = "impossible: the fractions add up to more than 1"


class CurvesStudy(ModelGrid, Study):
    """Concentration curves, local exponents, decay exponents, amplitudes and what survives."""

    kind: Literal["curves"] = "curves"
    spacing: SpacingSettings = Field(SpacingSettings(), description="The law of the initial gaps.")
    particles: Particles = Field(
        1e8,
        description="Particles per point, at least. The relative error at time t is about "
        "√(t / particles), so take 1000 times `t_max` or more.",
    )
    t_max: Time = Field(1e5, description="The curves end at the last grid time up to this.")
    fit_window: Window | None = Field(
        None,
        description="Two times between which to fit a straight line as well, as the paper does. "
        "The asymptotic exponents choose their own window.",
    )
    slope_span: Annotated[Number, Field(ge=1.25, le=1e4)] = Field(
        4, description="The ratio of the two times of a local exponent; the paper's Fig. 5 has 46."
    )
    mean_field: bool = Field(False, description="Also solve the rate equations, and overlay them.")

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.fit_window:
            start, end = self.fit_window
            if end > self.t_max:
                raise ValueError(
                    f"fit_window ends at {end:g}, after t_max = {self.t_max:g}; "
                    "end it earlier, or raise t_max"
                )
            if sum(start <= time <= end for time in time_grid(self.t_max)) < 2:
                raise ValueError(f"fit_window [{start:g}, {end:g}] holds under 2 times; widen it")
        return self

    def dataset_names(self) -> tuple[str, ...]:
        return ("curves", "fits")

    def requests(self, seed: int) -> list[Request]:
        spacing = self.spacing.build()
        return [
            Request.for_particles(
                make_point(
                    point.mixture.distribution, t_max=self.t_max, seed=seed, spacing=spacing
                ),
                self.particles,
            )
            for point in self.grid()
            if point.mixture
        ]

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.studies.assembly import on_grid, with_velocity_coordinate
        from ballistic.studies.kinds.curves.decay import analyse_point

        counts, grid = source.fetch(self.requests(seed)), self.grid()
        estimates, curves, fits = [], [], []
        for point in grid:
            found = None
            if point.mixture is None:
                nan = float("nan")
                estimates.append(Estimate("point", nan, nan, IMPOSSIBLE, point.parameters))
            else:
                found = analyse_point(
                    next(counts),
                    point.mixture,
                    point.parameters,
                    poisson=self.spacing.law == "poisson",
                    window=self.fit_window,
                    slope_span=self.slope_span,
                    mean_field=self.mean_field,
                )
                estimates += found.estimates
            curves.append(found.curves if found else None)
            fits.append(found.fits if found else None)
        joined = with_velocity_coordinate(on_grid(self.axes(), curves))
        joined["possible"] = joined["particles"].notnull()
        joined["possible"].attrs = {"long_name": "whether the fractions add up to 1 or less"}
        return StudyResult(estimates, {"curves": joined, "fits": on_grid(self.axes(), fits)})
