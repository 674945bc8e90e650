"""The `triple-point` study: where the three phases of five velocities meet."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ballistic.model import MAX_CASCADE_TIME
from ballistic.model.levels import (
    FEWEST_CASCADES,
    LARGEST_POOL,
    POOL_RATIO,
    SEGMENT_PARTICLES,
    SMALL_PER_LARGE,
)
from ballistic.sampling import MIN_REPLICAS, Model
from ballistic.sampling.steered_cascade import FIRST_POOL, MOST_PILOTS, PILOT_POOL
from ballistic.studies.base import Estimate, Source, Study, StudyResult
from ballistic.studies.model_settings import SYMMETRIC_ONLY, ModelSettings
from ballistic.studies.values import EpsilonSweep, Integer, Number

# The search starts where the five species are equally common.
START = {"p0": 0.2, "p1": 0.4}
MOST_AIMS = 16


class TriplePointStudy(ModelSettings, Study):
    """The p0 and p1 at which stationary, slow and fast particles decay alike, by cascades."""

    adaptive: ClassVar[bool] = True
    unused: ClassVar[tuple[str, ...]] = (
        *START,
        *SYMMETRIC_ONLY,
        "triple",
        "coalescence",
        "clusters",
    )

    kind: Literal["triple-point"] = "triple-point"
    epsilon: EpsilonSweep = Field(description="The slow speed; the fast one is 1.")
    cascades: Annotated[Integer, Field(ge=0, le=100_000)] = Field(
        0,
        description="How many full cascades follow the 16 small ones that aim them; at least 16 "
        "if any. Each takes about 2 core-seconds.",
    )
    t_max: Annotated[Number, Field(ge=1e9, le=MAX_CASCADE_TIME)] = Field(
        1e11, description="The time that the cascades reach."
    )

    def supplied(self) -> dict[str, float]:
        return START

    def check_model(self, model: Model) -> None:
        model.check("triple_cascade", self.t_max)

    def dataset_names(self) -> tuple[str, ...]:
        return ("critical",)

    def main_observable(self) -> str | None:
        return "triple_cascade"

    def particle_budget(self) -> float:
        pilots = MIN_REPLICAS * PILOT_POOL * (MOST_AIMS + MOST_PILOTS)
        full = (1 + SMALL_PER_LARGE / POOL_RATIO) * sum(n * pool for pool, n in self.rounds())
        return (pilots + full) * SEGMENT_PARTICLES * len(self.rows())

    def rounds(self) -> list[tuple[int, int]]:
        """Return the pool and the number of the cascades that follow the pilots."""
        full = [(LARGEST_POOL, max(self.cascades, FEWEST_CASCADES))] if self.cascades else []
        return [(FIRST_POOL, FEWEST_CASCADES), *full]

    def run(self, source: Source, seed: int) -> StudyResult:
        from ballistic.studies.assembly import on_grid
        from ballistic.studies.kinds.triple_point.search import Search
        from ballistic.studies.searching import run_together

        searches = [Search(self, row, seed) for row in self.rows()]
        run_together(searches, source)
        estimates = [row for one in searches for row in Estimate.rows(one.results, one.parameters)]
        critical = on_grid(self.axes(), [search.dataset for search in searches])
        return StudyResult(estimates, {"critical": critical})
