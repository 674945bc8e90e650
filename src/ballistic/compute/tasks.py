"""Which replicas are missing, and how they are cut into tasks."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ballistic.model import Point
from ballistic.sampling import Request, sampler_for

if TYPE_CHECKING:
    from ballistic.store import Store

# Below this, scheduling and writing a task cost more than a tenth of running it.
MIN_TASK_SECONDS = 0.25
MAX_BATCH_BYTES = 32 << 20
# What it takes to label, pack and write one batch, however small.
WRITE_SECONDS = 0.02


@dataclass(frozen=True, slots=True)
class Piece:
    """Consecutive replicas of one point. A piece of a task becomes one batch."""

    point: Point
    replicas: range

    @property
    def particles(self) -> int:
        return len(self.replicas) * sampler_for(self.point.observable).particles(self.point)

    @property
    def seconds(self) -> float:
        return len(self.replicas) * replica_seconds(self.point)


def replica_seconds(point: Point) -> float:
    """Return roughly the core time of one replica."""
    return max(sampler_for(point.observable).seconds(point), 1e-6)


def replica_counts(point: Point) -> int:
    """Return how many integers one replica holds."""
    sampler = sampler_for(point.observable)
    coords = sampler.coords(point)
    return sum(math.prod(len(coords.get(d, (0,))) for d in dims) for dims in sampler.dims.values())


def largest_requests(requests: Iterable[Request]) -> list[Request]:
    """Return one request for each point, which covers all the others for that point."""
    largest: dict[str, Request] = {}
    for request in requests:
        if request.replicas >= largest.get(request.point.id, request).replicas:
            largest[request.point.id] = request
    return list(largest.values())


def missing_pieces(store: Store, requests: Iterable[Request]) -> list[Piece]:
    """Return the replicas that the store lacks, each once."""
    distinct = largest_requests(requests)
    gaps = store.missing_many(distinct)
    return [
        Piece(request.point, replicas)
        for request, ranges in zip(distinct, gaps, strict=True)
        for replicas in ranges
    ]


class Backlog:
    """Work that is handed out one task at a time, so that no graph grows with the sweep.

    Tasks shrink as the backlog does (guided self-scheduling): long ones keep the overhead and
    the number of files low, and short ones at the end let all workers finish together.
    """

    def __init__(self, pieces: Iterable[Piece], *, longest: float) -> None:
        # A replica cannot be split, so the longest ones must not come last.
        self._pieces = deque(sorted(pieces, key=lambda piece: -replica_seconds(piece.point)))
        self._longest = longest
        self.seconds = sum(map(_cost, self._pieces))
        self.replicas = sum(len(piece.replicas) for piece in self._pieces)

    def __bool__(self) -> bool:
        return bool(self._pieces)

    @property
    def pieces(self) -> list[Piece]:
        """What has not been handed out."""
        return list(self._pieces)

    def take(self, workers: int, longest: float = math.inf) -> list[Piece]:
        """Remove and return the next task: at least one replica, and else `longest` s at most."""
        room = min(self._longest, longest, max(MIN_TASK_SECONDS, self.seconds / (2 * workers)))
        task = [self._cut(room)]
        room -= _cost(task[0])
        # Only whole pieces are added, since every cut makes one more file.
        while self._pieces and _cost(self._pieces[0]) <= room:
            task.append(self._cut(room))
            room -= _cost(task[-1])
        return task

    def _cut(self, seconds: float) -> Piece:
        whole = self._pieces.popleft()
        in_time = seconds / replica_seconds(whole.point)
        in_memory = MAX_BATCH_BYTES / (8 * max(1, replica_counts(whole.point)))
        parts = math.ceil(len(whole.replicas) / max(1, int(min(in_time, in_memory))))
        size = math.ceil(len(whole.replicas) / parts)
        piece = Piece(whole.point, whole.replicas[:size])
        if parts > 1:
            self._pieces.appendleft(Piece(whole.point, whole.replicas[size:]))
        self.seconds -= piece.seconds if parts > 1 else _cost(piece)
        self.replicas -= size
        return piece


def _cost(piece: Piece) -> float:
    return piece.seconds + WRITE_SECONDS
