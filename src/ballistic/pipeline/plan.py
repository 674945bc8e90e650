"""What a run would reuse and what it would simulate. Nothing is computed or created."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ballistic.compute.machine import Machine
from ballistic.compute.tasks import (
    MAX_BATCH_BYTES,
    WRITE_SECONDS,
    Piece,
    largest_requests,
    missing_pieces,
    replica_counts,
    replica_seconds,
)
from ballistic.config import Config
from ballistic.sampling import Request, sampler_for
from ballistic.store import MissingReplicas, Store
from ballistic.store.shelf import Shelf
from ballistic.studies import Study

if TYPE_CHECKING:
    import xarray as xr

# Typical of compressed batches of lifetimes.
BYTES_PER_COUNT = 1.2
BYTES_PER_BATCH = 5000


class _NotStored(BaseException):
    """Ends a replay. As a BaseException it passes through a study's own error handling."""


class _Replay:
    """A source that notes each request, and stops at the first fetch that the store cannot fill."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.requests: list[Request] = []

    def fetch(self, requests: Sequence[Request]) -> Iterator[xr.Dataset]:
        self.requests += requests
        if missing_pieces(self._store, requests):
            raise _NotStored
        return (self._store.read(request.point, request.replicas) for request in requests)


def plan(config: Config) -> dict[str, Any]:
    """Return the totals, in which a point that studies share counts once, and each study's part."""
    store = _open_untouched(config)
    longest = (config.machine or Machine()).longest_batch
    studies, all_requests = [], []
    gaps: dict[tuple[str, int], list[Piece]] = {}
    for study in config.studies:
        requests, open_ended = _known_requests(study, config.seed, store)
        requests = largest_requests(requests)
        pieces = missing_pieces(store, requests)
        wanted = {request.point.id: request.replicas for request in requests}
        gaps.update({key: [] for key in wanted.items()})
        for piece in pieces:
            gaps[piece.point.id, wanted[piece.point.id]].append(piece)
        entry = {"name": study.name, "kind": study.kind, **_tally(requests, pieces, longest)}
        studies.append(entry | _outlook(study, requests, entry["core_hours"], open_ended))
        all_requests += requests
    distinct = largest_requests(all_requests)
    pieces = [piece for request in distinct for piece in gaps[request.point.id, request.replicas]]
    return {
        **_tally(distinct, pieces, longest),
        "more_may_follow": any(entry["more_may_follow"] for entry in studies),
        "studies": studies,
    }


def _open_untouched(config: Config) -> Store:
    """Open the store so that not even a damaged batch is moved."""
    own = replace(Shelf.open(config.store), read_only=True)
    return Store(own, [Shelf.open(location, read_only=True) for location in config.upstream])


def _known_requests(study: Study, seed: int, store: Store) -> tuple[list[Request], bool]:
    """Return what a study is known to fetch, and whether it may then ask for more."""
    requests = study.requests(seed)
    if not study.adaptive:
        return requests, False
    replay = _Replay(store)
    try:
        study.run(replay, seed)
    except (_NotStored, MissingReplicas):
        return [*requests, *replay.requests], True
    return replay.requests, False


def _tally(requests: Sequence[Request], pieces: Sequence[Piece], longest: float) -> dict[str, Any]:
    missing = sum(len(piece.replicas) for piece in pieces)
    seconds = size = 0.0
    for piece in pieces:
        counts = len(piece.replicas) * replica_counts(piece.point)
        batches = math.ceil(max(piece.seconds / longest, 8 * counts / MAX_BATCH_BYTES))
        batches = min(batches, len(piece.replicas))
        seconds += piece.seconds + batches * WRITE_SECONDS
        size += counts * BYTES_PER_COUNT + batches * BYTES_PER_BATCH
    return {
        "points": len(requests),
        "replicas_stored": sum(request.replicas for request in requests) - missing,
        "replicas_missing": missing,
        "particles_missing": sum(piece.particles for piece in pieces),
        "core_hours": seconds / 3600,
        "bytes": round(size),
    }


def _outlook(
    study: Study, requests: Sequence[Request], core_hours: float, open_ended: bool
) -> dict[str, Any]:
    """Say how far an unfinished search may go, at the cost per particle of its points so far."""
    budget = study.particle_budget()
    most: float | None = core_hours
    if open_ended and budget is None:
        most = None
    elif open_ended and budget is not None:
        points = [request.point for request in requests]
        cost = max(replica_seconds(p) / sampler_for(p.observable).particles(p) for p in points)
        left = max(0.0, budget - sum(request.particles for request in requests))
        most = core_hours + left * cost / 3600
    return {"more_may_follow": open_ended, "particle_budget": budget, "core_hours_at_budget": most}
