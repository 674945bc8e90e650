"""What the processes of one run tell each other, in a folder that ends with the run.

Snakemake's outputs are receipts in this folder, never results. A step that is current has its
receipt from the start. No earlier run had these paths, so Snakemake's records have no say.
"""

import os
import shutil
import signal
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ballistic.pipeline.currency import REPORT
from ballistic.studies.outputs import ESTIMATES, PROVENANCE
from ballistic.studies.outputs.layout import STATE

#: The files that go with a step's receipt as copies, for `snakemake --report`.
COPIES = {"analyse": (ESTIMATES, PROVENANCE), "report": (REPORT,)}
# In January 1980, before which `snakemake --report report.zip` could not pack a file.
_EARLY = 3.16e8


@dataclass(frozen=True, slots=True)
class Receipts:
    """The folder of one run. Steps that serve all studies have `STATE` for a study's name."""

    folder: Path

    @property
    def orders(self) -> Path:
        """The run's config and the studies to simulate. The server stops when it is removed."""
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
            os.utime(path, (_EARLY, _EARLY))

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
            if number in signal.valid_signals() and number != signal.SIGINT:
                return number
        return None
