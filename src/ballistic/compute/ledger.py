"""Which replicas a run has handed out, so that studies which share a point simulate it once."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Generic, TypeVar

from ballistic.compute.tasks import Piece
from ballistic.store.layout import gaps

Task = TypeVar("Task")


class Ledger(Generic[Task]):
    """It remembers finished tasks too, since NFS may not show their batches yet.

    A point's runs of replicas are disjoint and in order: thousands of workers may be on one point.
    """

    def __init__(self) -> None:
        self._stored: dict[str, list[range]] = {}
        self._running: dict[str, list[range]] = {}
        self._tasks: dict[tuple[str, range], Task] = {}

    def unstored(self, pieces: Iterable[Piece]) -> list[Piece]:
        """Return the parts of `pieces` that no task has stored."""
        return [
            Piece(piece.point, gap)
            for piece in pieces
            for gap in gaps(_overlapping(self._stored, piece), piece.replicas)
        ]

    def split(self, pieces: Iterable[Piece]) -> tuple[list[Piece], list[tuple[Piece, Task]]]:
        """Return the parts that nobody has begun, and those under way, each with its task."""
        free: list[Piece] = []
        taken = []
        for piece in self.unstored(pieces):
            wanted, running = piece.replicas, _overlapping(self._running, piece)
            free += (Piece(piece.point, gap) for gap in gaps(running, wanted))
            for run in running:
                both = range(max(run.start, wanted.start), min(run.stop, wanted.stop))
                taken.append((Piece(piece.point, both), self._tasks[piece.point.id, run]))
        return free, taken

    def begin(self, pieces: Sequence[Piece], task: Task) -> None:
        """Note pieces that `split` has found free."""
        for piece in pieces:
            runs = self._running.setdefault(piece.point.id, [])
            runs[_place(runs, piece.replicas)] = [piece.replicas]
            self._tasks[piece.point.id, piece.replicas] = task

    def end(self, pieces: Sequence[Piece]) -> None:
        for piece in pieces:
            runs = self._running[piece.point.id]
            del runs[_place(runs, piece.replicas)], self._tasks[piece.point.id, piece.replicas]
            if not runs:
                del self._running[piece.point.id]

    def store(self, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            runs, new = self._stored.setdefault(piece.point.id, []), piece.replicas
            place = _place(runs, range(new.start - 1, new.stop + 1))
            joined = [new, *runs[place]]
            runs[place] = [range(min(r.start for r in joined), max(r.stop for r in joined))]

    def forget(self, pieces: Iterable[Piece]) -> None:
        """Note that these replicas were lost, as with a damaged batch."""
        for piece in pieces:
            runs = self._stored.get(piece.point.id, [])
            runs[:] = [gap for run in runs for gap in gaps([piece.replicas], run)]


def _place(runs: Sequence[range], wanted: range) -> slice:
    """Return where the runs are that overlap `wanted`, or where it belongs if none does."""
    return slice(
        bisect_right(runs, wanted.start, key=attrgetter("stop")),
        bisect_left(runs, wanted.stop, key=attrgetter("start")),
    )


def _overlapping(by_point: dict[str, list[range]], piece: Piece) -> list[range]:
    runs = by_point.get(piece.point.id, [])
    return runs[_place(runs, piece.replicas)]
