"""A study's winners, and the exact values that belong beside its estimates."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ballistic import theory
from ballistic.errors import InputError
from ballistic.model import POISSON
from ballistic.sampling import Model
from ballistic.studies.answers import TIE, Answers, Parameters, Winner, key, place
from ballistic.studies.base import Study, StudyResult
from ballistic.studies.kinds.observe import ObserveStudy
from ballistic.studies.model_settings import ModelSettings

# At the critical point of three velocities. The exponents are proved for Poisson gaps only.
CRITICAL_EXPONENTS = {"alpha_critical": 2 / 3, "alpha": 2 / 3, "crossover_exponent": 3.0}
LOCATING_KINDS = ("critical-point", "collapse", "fractal")


def find_answers(study: Study, result: StudyResult) -> Answers:
    """Nothing here bears on an estimate or its status, which are made without these values."""
    rows = result.estimates
    if isinstance(study, ObserveStudy):
        return Answers(rows, all_main=True)
    winners: list[Winner] = []
    known = {
        (row.quantity.removeprefix("exact_"), place(row.parameters)): row.value
        for row in rows
        if row.quantity.startswith("exact_") and row.error == 0 and math.isfinite(row.value)
    }
    if isinstance(study, ModelSettings) and study.kind == "curves":
        for parameters, model, name in _winners(study, result):
            exact, values = _exact_decay(model)
            winners.append(Winner(parameters, name, exact))
            known |= {(quantity, place(parameters)): value for quantity, value in values.items()}
    elif (
        isinstance(study, ModelSettings)
        and study.kind in LOCATING_KINDS
        and len(study.supplied()) < 2
    ):
        for row in (row for row in rows if row.quantity == "p0_critical"):
            values = _exact_transition(study, row.parameters)
            known |= {(quantity, place(row.parameters)): x for quantity, x in values.items()}
    return Answers(rows, winners, {key(row): known[key(row)] for row in rows if key(row) in known})


def _winners(study: ModelSettings, result: StudyResult) -> Iterator[tuple[Parameters, Model, str]]:
    fits = result.datasets.get("fits")
    if fits is None or "winner" not in fits:
        return
    names = fits["winner"].transpose(*study.axes()).to_numpy().ravel().tolist()
    for point, name in zip(study.grid(), names, strict=True):
        if point.model:
            yield point.parameters, point.model, name


def _exact_decay(model: Model) -> tuple[str | None, dict[str, float]]:
    """Return the exact winner and the exact estimates of a `curves` study, where they are known."""
    groups, fractions = list(model.groups()), model.distribution.fractions
    two = model.is_plain and len(fractions) == len(set(model.distribution.velocities)) == 2
    if two and fractions[0] != fractions[1]:
        return groups[fractions[1] > fractions[0]], {}
    if two:
        exponents = {f"alpha_{group}": 1 / 2 for group in groups if model.spacing == POISSON}
        return groups[0] if len(groups) == 1 else TIE, exponents
    if len(fractions) != 3 or (final := theory.exact_final(model)) is None:
        return None, {}
    at_rest = next(group for group, own in model.groups().items() if model.names[1] in own)
    movers, critical = [g for g in groups if g != at_rest], theory.critical_p0(model.variant)
    tied = len(movers) > 1 or (critical is not None and math.isclose(fractions[1], critical))
    values = {"c0_final": final}
    if model.is_plain and model.spacing == POISSON and not final:
        laws = theory.asymptotes(fractions[1])
        values[f"alpha_{at_rest}"] = laws["stationary"].exponent
        values |= {f"alpha_{group}": laws["mover"].exponent for group in movers}
    return at_rest if final else TIE if tied else movers[0], values


def _exact_transition(study: Any, parameters: Parameters) -> dict[str, float]:
    with suppress(InputError):  # the other fractions may leave no room
        model = study.build({**parameters, "p0": theory.P0_CRITICAL})
        if model.is_plain and theory.exact_final(model) is not None:
            exponents = CRITICAL_EXPONENTS if model.spacing == POISSON else {}
            return {"p0_critical": theory.P0_CRITICAL, **exponents}
    return {}
