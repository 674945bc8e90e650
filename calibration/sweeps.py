"""Run a sweep as a `curves` study, and set each result beside what is known of it."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator

from ballistic import theory
from ballistic.analysis.decay.winner import UNDECIDED
from ballistic.sampling import Model, Request
from ballistic.studies import Estimate, InProcess
from ballistic.studies.kinds.curves import CurvesStudy
from ballistic.studies.kinds.curves.cascades import cascade_requests
from calibration import truths
from calibration.grids import FAMILIES, Settings

#: A sixteenth of a study's pool, which makes its bias 16 times as large.
POOL = 2048
# The usual block of seeds is spent for sweeps.
FIRST_SEED = 30_001

Trial = Iterator[tuple[str, Estimate, float]]


class SmallPoolStudy(CurvesStudy):
    def _requests(self, model: Model, seed: int) -> list[Request]:
        if self.method == "cascade":
            return cascade_requests(model, self.t_max, self.particles, seed, POOL)
        return super()._requests(model, seed)


def each_family(
    draw: Callable[[Generator, str], Settings], seed: int, without: tuple[str, ...] = ()
) -> Trial:
    """Draw and run one sweep for each family of models."""
    for index, family in enumerate(FAMILIES):
        if family not in without:
            yield from sweep(draw(np.random.default_rng([seed, index]), family), family, seed)


def sweep(settings: Settings, family: str, seed: int) -> Trial:
    study = SmallPoolStudy(name="sweep", **settings)
    result = study.run(InProcess(), seed)
    rows = defaultdict(list)
    for row in result.estimates:
        rows[tuple(row.parameters.items())].append(row)
    winners = result.datasets["fits"]["winner"].to_numpy().ravel()
    for point, winner in zip(study.grid(), winners, strict=True):
        if point.model:
            found = _compared(point.model, rows[tuple(point.parameters.items())], str(winner))
            yield from (
                (f"{pool}, {family}", *rest) for pool, *rest in found if rest[1] is not None
            )


def _compared(
    model: Model, rows: list[Estimate], winner: str
) -> Iterator[tuple[str, Estimate, float | None]]:
    for row in rows:
        kind, _, group = row.quantity.partition("_")
        true = truths.is_true_finding(model, row.cause, group) if kind != "amplitude" else None
        if true is not None:
            yield "findings", Estimate(f"finding_{row.quantity}", float(true), 0.0), 1.0
        if kind == "alpha":
            yield "exponents", row, truths.exponent(model, group, row.value, winner)
        elif kind == "amplitude":
            yield "amplitudes", *_relative(row, truths.amplitude(model, group))
        elif kind == "ratio":
            yield "ratios", row, truths.ratio(model, row.quantity)
        elif row.quantity == "c0_final":
            yield "final densities", row, theory.exact_final(model)
    if (known := truths.winner(model)) is not None:
        status = winner if winner == UNDECIDED else "ok"
        yield "winners", Estimate("winner", float(winner == known), 0.0, status), 1.0


def _relative(row: Estimate, truth: float | None) -> tuple[Estimate, float | None]:
    """Divide by the true value, since amplitudes span decades and the largest would rule a row."""
    if not truth:
        return row, truth
    return Estimate(row.quantity, row.value / truth, row.error / truth, row.status), 1.0
