"""Progress: a bar on a terminal, and plain lines in a log."""

import logging
import sys
import time
from collections.abc import Sequence

from tqdm import tqdm

from ballistic.compute.tasks import Piece

log = logging.getLogger(__name__)

LINE_SECONDS = 15


class Progress:
    """Counts particles, but reckons the time left from each replica's expected cost."""

    def __init__(self, label: str, pieces: Sequence[Piece]) -> None:
        self.seconds_left = self._seconds = sum(piece.seconds for piece in pieces)
        self.replicas_left = self._replicas = sum(len(piece.replicas) for piece in pieces)
        self._particles = 0
        self._started: float | None = None
        self._last_line = time.monotonic()
        log.info(
            "simulating %s replicas of %s points (%.3g particles)",
            f"{self._replicas:,}",
            f"{len({piece.point.id for piece in pieces}):,}",
            sum(piece.particles for piece in pieces),
        )
        self._bar = tqdm(
            total=1,
            desc=label,
            bar_format="{desc} {percentage:3.0f}%|{bar:20}| {unit}",
            disable=not sys.stderr.isatty(),
            unit="",  # holds the status, before which a postfix would put a comma
            leave=False,
            dynamic_ncols=True,
        )

    def advance(self, pieces: Sequence[Piece]) -> None:
        """Count a finished task."""
        self.seconds_left -= sum(piece.seconds for piece in pieces)
        self.replicas_left -= sum(len(piece.replicas) for piece in pieces)
        self._particles += sum(piece.particles for piece in pieces)

    def show(self, workers: int) -> None:
        """Redraw the bar, and log a line when one is due."""
        now = time.monotonic()
        if workers and self._started is None:
            self._started = now  # time in a queue says nothing about the rate
        done = min(1.0, 1 - self.seconds_left / self._seconds)
        status = f"{workers} workers" if workers else "waiting for workers"
        if self._particles:
            left = tqdm.format_interval(self._elapsed() * (1 - done) / max(done, 1e-9))
            status += f", {self._particles / self._elapsed():.3g} particles/s, {left} left"
        self._bar.n = done
        self._bar.unit = status
        self._bar.refresh()
        if now - self._last_line >= LINE_SECONDS:
            self._last_line = now
            log.info("%.0f%%, %s", 100 * done, status, extra={"repeats_bar": True})

    def close(self) -> None:
        """Remove the bar, and log what was stored."""
        self._bar.close()
        if stored := self._replicas - self.replicas_left:
            rate = self._particles / self._elapsed()
            log.info(
                "simulated %s replicas in %.1f s (%.3g particles/s)",
                *(f"{stored:,}", self._elapsed(), rate),
            )

    def _elapsed(self) -> float:
        return max(time.monotonic() - (self._started or self._last_line), 1e-3)
