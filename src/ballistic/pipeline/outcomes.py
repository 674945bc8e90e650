"""What a run's simulation tells the steps that follow it."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from ballistic.studies.outputs import write_json

#: In the run's state folder. Each run removes it as it begins.
OUTCOMES = "simulated.json"


@dataclass(frozen=True, slots=True)
class Outcome:
    """How one study's simulation went.

    A failure is left for the study's own rule to raise, so that Snakemake goes on with the others.
    """

    replicas_simulated: int = 0
    error: str | None = None


def write_outcomes(state: Path, outcomes: Mapping[str, Outcome]) -> None:
    write_json(state / OUTCOMES, {name: asdict(outcome) for name, outcome in outcomes.items()})


def read_outcome(state: Path, study: str) -> Outcome:
    """Return a study's outcome: an empty one if this run has not simulated for it."""
    path = state / OUTCOMES
    return Outcome(**json.loads(path.read_bytes()).get(study, {})) if path.exists() else Outcome()
