"""Which replicas a run has handed out, so that studies which share a point simulate it once."""

import sys
from collections.abc import Iterable, Sequence
from typing import Generic, TypeVar

from ballistic.compute.tasks import Piece
from ballistic.store.layout import gaps

Task = TypeVar("Task")
_ALL = range(sys.maxsize)


class Ledger(Generic[Task]):
    """It remembers finished tasks too, since NFS may not show their batches yet."""

    def __init__(self) -> None:
        self._stored: dict[str, list[range]] = {}
        self._running: dict[str, list[tuple[range, Task]]] = {}

    def unstored(self, pieces: Iterable[Piece]) -> list[Piece]:
        """Return the parts of `pieces` that no task has stored."""
        return [
            Piece(piece.point, gap)
            for piece in pieces
            for gap in gaps(self._stored.get(piece.point.id, ()), piece.replicas)
        ]

    def split(self, pieces: Iterable[Piece]) -> tuple[list[Piece], list[tuple[Piece, Task]]]:
        """Return the parts that nobody has begun, and those under way, each with its task."""
        free: list[Piece] = []
        taken = []
        for piece in self.unstored(pieces):
            wanted, running = piece.replicas, self._running.get(piece.point.id, ())
            free += (Piece(piece.point, gap) for gap in gaps((run for run, _ in running), wanted))
            for run, task in running:
                if both := range(max(run.start, wanted.start), min(run.stop, wanted.stop)):
                    taken.append((Piece(piece.point, both), task))
        return free, taken

    def begin(self, pieces: Sequence[Piece], task: Task) -> None:
        for piece in pieces:
            self._running.setdefault(piece.point.id, []).append((piece.replicas, task))

    def end(self, pieces: Sequence[Piece], task: Task) -> None:
        for piece in pieces:
            point = piece.point.id
            self._running[point].remove((piece.replicas, task))
            if not self._running[point]:
                del self._running[point]

    def store(self, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            lacking = gaps([*self._stored.get(piece.point.id, ()), piece.replicas], _ALL)
            self._stored[piece.point.id] = gaps(lacking, _ALL)

    def forget(self, pieces: Iterable[Piece]) -> None:
        """Note that these replicas were lost, as with a damaged batch."""
        for piece in pieces:
            lacking = gaps(self._stored.get(piece.point.id, ()), _ALL)
            self._stored[piece.point.id] = gaps([*lacking, piece.replicas], _ALL)
