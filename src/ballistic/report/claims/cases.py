"""The points of `curves` studies, recognised by their physics however a config spelt them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import cast

from ballistic.analysis.fitting.status import OK, TOO_FEW
from ballistic.model import Mixture
from ballistic.model.times import paper_window
from ballistic.report.claims.evidence import Evidence, Row, by_point
from ballistic.studies.kinds.curves import CurvesStudy

# A long-time law is judged only this many crossover times into a run.
CROSSOVER_TIMES = 10


@dataclass(frozen=True, slots=True)
class Case:
    """One simulated mixture. `groups` are its pooled species, from the slowest if mirrored."""

    study: CurvesStudy
    mixture: Mixture
    groups: list[str]
    rows: Mapping[str, Row]
    #: The name of the law of gaps.
    gaps: str = "poisson"

    @property
    def velocities(self) -> tuple[float, ...]:
        return self.mixture.distribution.velocities

    @property
    def fractions(self) -> tuple[float, ...]:
        return self.mixture.distribution.fractions

    def is_symmetric(self, count: int) -> bool:
        """Whether it has this many velocities, in mirror pairs that were pooled."""
        return len(self.velocities) == count and len(self.groups) < count

    def alpha(self, group: int) -> Row:
        """Return a group's decay exponent."""
        return self.rows[f"alpha_{self.groups[group]}"]

    def final_alpha(self, group: int, crossover_rate: float) -> list[Row]:
        """Return that row, unless it is the exponent of a run that ended before the crossover.

        Such a run does not bear on the final law. That follows from its parameters, never from
        its value. Its status stays its own, so the report doubts nothing that the table trusts.
        """
        row = self.alpha(group)
        return [] if row.trusted and self.study.t_max * crossover_rate < CROSSOVER_TIMES else [row]

    def ratio_in_papers_window(self) -> Row | None:
        """Return the mean of c±/c₀ over the paper's times, or None if the run ends before them.

        The error is an upper bound: it holds however the times and species are correlated.
        """
        row, window = self.alpha(0), paper_window(self.velocities)
        curves = row.output.result.datasets.get("curves")
        if curves is None or self.study.t_max < window[1]:
            return None
        here = {name: value for name, value in row.parameters.items() if name in curves.dims}
        curves = curves.sel(here).sel(time=slice(*window))
        stationary, movers = (
            curves.sel(species=list(names)).mean("species")
            for names in self.mixture.groups().values()
        )
        ratio = movers["concentration"] / stationary["concentration"]
        error = ratio * sum(
            c["concentration_error"] / c["concentration"] for c in (stationary, movers)
        )
        mean, bound = (float(one.mean(skipna=False)) for one in (ratio, error))
        status = OK if math.isfinite(bound) else TOO_FEW
        return Row(mean, bound, status, row.parameters, row.output, "ratio_window")


def curve_cases(evidence: Evidence) -> Iterator[Case]:
    """Yield every point of every `curves` study that has exponents and is no variant."""
    for output in evidence.outputs("curves"):
        study = cast(CurvesStudy, output.study)
        rows = by_point(output, plain=True)
        for point in study.grid():
            if model := point.model:
                found, groups = rows[frozenset(point.parameters.items())], list(model.groups())
                if all(f"alpha_{group}" in found for group in groups):
                    yield Case(study, model.mixture, groups, found, model.spacing.law)
