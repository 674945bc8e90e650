"""The progress of a run's simulations: a bar on a terminal, and plain lines in a log."""

import logging
import math
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass

from tqdm import tqdm

from ballistic.analysis.notation import concise
from ballistic.compute.tasks import Piece

log = logging.getLogger(__name__)

LINE_SECONDS = 15
MOST_SEARCH_LINES = 12
# The samplers' own guess at their speed counts for as much as this many seconds of measurement.
GUESS_SECONDS = 20
# Typical of a search to a tolerance of 10⁻³.
SEARCH_SECONDS = 3


@dataclass(frozen=True, slots=True)
class Standing:
    """Where a search has got to. Its value and error are NaN until it has a first estimate."""

    label: str
    value: float
    error: float
    tolerance: float
    done: bool

    def seconds_to_come(self, spent: float) -> float:
        """Guess the core time that the search will yet take, after `spent` seconds."""
        if self.done:
            return 0.0
        if math.isnan(self.error):
            return max(spent, 1 + SEARCH_SECONDS * (1e-3 / self.tolerance) ** 2)
        return spent * max(1.0, (self.error / self.tolerance) ** 2 - 1)

    def __str__(self) -> str:
        if math.isnan(self.value):
            return f"{self.label} {'was not found' if self.done else 'is being bracketed'}"
        wanted = f", tolerance {self.tolerance:.2g}" if math.isfinite(self.tolerance) else ""
        state = f"error {self.error:.2g}{wanted}{', ended' if self.done else ''}"
        return f"{self.label} = {concise(self.value, self.error)}, {state}"


class Progress:
    """Reckons the time left from each replica's expected cost, and the pace of the tasks so far.

    `workers` is how many to expect while none has arrived.
    """

    def __init__(self, label: str, workers: int) -> None:
        self.seconds_left = 0.0
        self.replicas_left = 0
        self._label = label
        self._expected_workers = workers
        self._seconds_done = self._seconds_taken = 0.0
        self._replicas = self._particles = 0
        self._started: float | None = None
        self._last_task = self._last_line = -math.inf
        self._standings: dict[str, Sequence[Standing]] = {}
        self._to_come: dict[str, float] = {}
        self._lines: list[tqdm] = []

    def add(self, pieces: Sequence[Piece], sign: int = 1) -> None:
        """Count new work or, with a `sign` of −1, work that is no longer to be done."""
        self.seconds_left += sign * sum(piece.seconds for piece in pieces)
        self.replicas_left += sign * sum(len(piece.replicas) for piece in pieces)

    def advance(self, pieces: Sequence[Piece], seconds: float) -> None:
        """Count a task that took this long."""
        self.add(pieces, -1)
        self._seconds_done += sum(piece.seconds for piece in pieces)
        self._seconds_taken += seconds
        self._replicas += sum(len(piece.replicas) for piece in pieces)
        self._particles += sum(piece.particles for piece in pieces)
        self._last_task = time.monotonic()

    def watch(self, study: str, standings: Sequence[Standing], seconds_to_come: float) -> None:
        """Note where a study's searches stand, and the core time that they may yet ask for."""
        before = set(map(str, self._standings.get(study, ())))
        self._standings[study], self._to_come[study] = standings, seconds_to_come
        for standing in standings:
            if str(standing) not in before and not math.isnan(standing.value):
                log.info("%s", standing, extra={"label": study, "repeats_bar": True})

    def show(self, workers: int, under_way: float = 0) -> None:
        """Redraw, and log a line when one is due. Running tasks have had `under_way` seconds."""
        now = time.monotonic()
        if workers and self._started is None:
            self._started = now  # time in a queue says nothing about the rate
        to_come = sum(self._to_come.values())
        pace = (self._seconds_taken + GUESS_SECONDS) / (self._seconds_done + GUESS_SECONDS)
        left = max(0.0, self.seconds_left * pace - under_way) + to_come * pace
        done = self._seconds_done / max(self._seconds_done + self.seconds_left + to_come, 1e-9)
        status = f"{workers} worker{'s' * (workers > 1)}" if workers else "waiting for workers"
        if self._particles:
            status += f", {self._particles / self._elapsed():.3g} particles/s"
        clock = tqdm.format_interval(math.ceil(left / (workers or self._expected_workers)))
        status += f", {'roughly ' if to_come else ''}{clock} left"
        if sys.stderr.isatty():
            bar = tqdm.format_meter(done, 1, 0, bar_format="{percentage:3.0f}%|{bar:20}|")
            self._draw([f"{self._label} {bar} {status}", *self._search_lines()])
        if now - self._last_line >= LINE_SECONDS:
            self._last_line = now
            log.info("%.0f%%, %s", 100 * done, status, extra={"repeats_bar": True})

    def close(self) -> None:
        """Remove the bar, and log what was stored."""
        self._draw([])
        if self._replicas:
            log.info(
                "simulated %s replicas in %.1f s (%.3g particles/s)",
                *(f"{self._replicas:,}", self._elapsed(), self._particles / self._elapsed()),
            )

    def _search_lines(self) -> list[str]:
        searches = [(study, one) for study, many in self._standings.items() for one in many]
        searches.sort(key=lambda pair: pair[1].done)
        lines = [f"  {study}: {standing}" for study, standing in searches[:MOST_SEARCH_LINES]]
        hidden = len(searches) - len(lines)
        return [*lines, f"  and {hidden:,} more searches"] if hidden else lines

    def _draw(self, texts: list[str]) -> None:
        while len(self._lines) > len(texts):
            self._lines.pop().close()
        while len(self._lines) < len(texts):
            self._lines.append(tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True))
        for line, text in zip(self._lines, texts, strict=True):
            line.set_description_str(text)

    def _elapsed(self) -> float:
        return max(self._last_task - (self._started or self._last_task), 1e-3)
