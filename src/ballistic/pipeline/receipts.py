"""What the processes of one run tell each other, in a folder that ends with the run.

Snakemake's outputs are receipts in this folder, never results. A step that is current has its
receipt from the start. No earlier run had these paths, so Snakemake's records have no say.
"""

import json
import os
import shutil
import signal
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from ballistic.pipeline.currency import REPORT
from ballistic.studies.outputs import ESTIMATES, PROVENANCE
from ballistic.studies.outputs.layout import STATE
from ballistic.studies.outputs.manifest import write_json

#: The files that go with a step's receipt as copies, for `snakemake --report`.
COPIES = {"analyse": (ESTIMATES, PROVENANCE), "report": (REPORT,)}


@dataclass(frozen=True, slots=True)
class Outcome:
    """How one study's simulation went.

    A failure is left for the study's own rule to raise, so that Snakemake goes on with the others.
    """

    replicas_simulated: int = 0
    error: str | None = None


@dataclass(frozen=True, slots=True)
class Receipts:
    """The folder of one run. Steps that serve all studies have `STATE` for a study's name."""

    folder: Path

    @property
    def orders(self) -> Path:
        """The run's config and the studies to simulate. The steps stop when it is removed."""
        return self.folder / "orders.json"

    def of(self, step: str, study: str = STATE) -> Path:
        """Return a step's receipt, or a copy beside it. Its exit status is in ``<step>.status``."""
        return self.folder / "steps" / study / step

    def give(self, step: str, study: str, source: Path, *, early: bool = False) -> None:
        """Leave a receipt, with copies from `source`. An `early` one is older than any other."""
        self.of(step, study).parent.mkdir(parents=True, exist_ok=True)
        made = [self.of(step, study), *(self.of(name, study) for name in COPIES.get(step, ()))]
        for path in made:
            path.touch()
        for path in made[1:]:
            with suppress(FileNotFoundError):  # another run is replacing it
                shutil.copyfile(source / path.name, path)
        for path in made if early else ():
            os.utime(path, (1, 1))

    def statuses(self) -> Iterator[tuple[str, str, int | None]]:
        """Yield the study, step and exit status, if it has one, of each step that has begun."""
        for path in sorted(self.folder.glob("steps/*/*.status")):
            text = path.read_text()
            yield path.parent.name, path.stem, int(text) if text.strip() else None

    def fatal_signal(self) -> int | None:
        """Once the run has ended, return the signal that ended a step, if one did."""
        for _, _, status in self.statuses():
            # Only one signal gives the shell no time to note the status.
            number = signal.SIGKILL if status is None else status - 128
            if number > 0 and number != signal.SIGINT:
                return number
        return None

    def write_outcomes(self, outcomes: Mapping[str, Outcome]) -> None:
        records = {name: asdict(outcome) for name, outcome in outcomes.items()}
        write_json(self.folder / "outcomes.json", records)

    def outcome(self, study: str) -> Outcome:
        """Return a study's outcome: an empty one if this run has not simulated for it."""
        path = self.folder / "outcomes.json"
        return Outcome(**(json.loads(path.read_bytes()) if path.exists() else {}).get(study, {}))
