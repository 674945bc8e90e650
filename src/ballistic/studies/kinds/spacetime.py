"""The `spacetime` study: world lines, the interface picture, and an impurity among triangles."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ballistic.sampling import Request
from ballistic.sampling.partners import partner_point
from ballistic.studies.base import Estimate, Source, Study, StudyResult
from ballistic.studies.grid import GridPoint, ModelGrid, SpacingSettings
from ballistic.studies.values import Integer, Number, Particles, sweep_values

MAX_PANELS = 12
MAX_REACH = 1e5


class SpacetimeStudy(Study, ModelGrid):
    """Pictures of single histories, and the distribution of collision partners."""

    kind: Literal["spacetime"] = "spacetime"
    spacing: SpacingSettings = Field(
        SpacingSettings(), description="The law of the initial gaps, for the world lines."
    )
    length: Annotated[Number, Field(ge=1, le=2e4)] = Field(
        200,
        description="The width of the window of world lines, which is about how many start in it.",
    )
    t_max: Annotated[Number, Field(gt=0, le=2e4)] = Field(
        60, description="The height of that window; a third of its width shows the domains well."
    )
    interface_particles: Annotated[Integer, Field(ge=2, le=500)] = Field(
        24, description="The particles in the picture of the interface."
    )
    w: Annotated[Number, Field(gt=1, le=100)] = Field(
        1.5, description="The fast impurity's velocity; nearer to 1, its triangles grow faster."
    )
    impurity_lifetime: Annotated[Number, Field(gt=0, le=1000)] = Field(
        30, description="The impurity drawn is the first of up to 100,000 to live this long."
    )
    particles: Particles = Field(
        4e6, description="The particles from which the distribution of partners f_n is measured."
    )

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        points = math.prod(len(sweep_values(sweep)) for sweep in self.parameters().values())
        if points > MAX_PANELS:
            raise ValueError(f"the grid has {points:,} points; keep world lines to {MAX_PANELS}")
        speed = max(
            abs(velocity)
            for point in self.grid()
            if point.mixture is not None
            for velocity in point.mixture.distribution.velocities
        )
        if speed * self.t_max > MAX_REACH:
            raise ValueError(
                f"at speed {speed:g} a particle travels {speed * self.t_max:g} by t_max; "
                f"lower t_max to {MAX_REACH / speed:g} or less"
            )
        return self

    def panels(self) -> list[GridPoint]:
        """Return the grid points that are mixtures, in the order of the `panel` coordinate."""
        return [point for point in self.grid() if point.mixture is not None]

    def dataset_names(self) -> tuple[str, ...]:
        return ("world_lines", "interface", "impurity", "partners")

    def requests(self, seed: int) -> list[Request]:
        return [Request.for_particles(partner_point(seed), self.particles)]

    def run(self, source: Source, seed: int) -> StudyResult:
        import xarray as xr

        from ballistic.analysis import spacetime

        (counts,) = source.fetch(self.requests(seed))
        partners = spacetime.partner_distribution(counts)
        spacing = self.spacing.build()
        windows = [
            spacetime.world_lines(
                mixture, length=self.length, t_max=self.t_max, seed=seed, spacing=spacing
            )
            for point in self.grid()
            if (mixture := point.mixture) is not None
        ]
        panel = [k for k, window in enumerate(windows) for _ in range(window.sizes["particle"])]
        datasets = {
            "world_lines": xr.concat(windows, "particle").assign_coords(panel=("particle", panel)),
            "interface": spacetime.interface(self.interface_particles, seed=seed),
            "impurity": spacetime.impurity_history(
                self.w, lifetime=self.impurity_lifetime, seed=seed
            ),
            "partners": partners,
        }
        estimates = [
            Estimate(f"partner_{name}", float(partners[name]), float(partners[f"{name}_error"]))
            for name in ("ratio", "tail_exponent")
        ]
        return StudyResult(estimates, datasets)
