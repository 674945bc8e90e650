"""What a run would reuse and what it would simulate. Nothing is stored or created."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ballistic.compute.amounts import spell_duration, spell_size
from ballistic.compute.costs import WRITE_SECONDS, Costs
from ballistic.compute.machine import Machine
from ballistic.compute.memory import WORKER_BYTES, shortage
from ballistic.compute.site import completed
from ballistic.compute.tasks import (
    AIM,
    MAX_BATCH_BYTES,
    Piece,
    largest_requests,
    missing_pieces,
    replica_counts,
)
from ballistic.compute.trials import measure
from ballistic.config import Config
from ballistic.model.support import has_species
from ballistic.sampling import MIN_REPLICAS, Request, sampler_for
from ballistic.sampling.lifetimes import MIN_REPLICA_LENGTH, SECONDS_PER_PARTICLE
from ballistic.store import MissingReplicas, Store
from ballistic.store.shelf import Shelf
from ballistic.studies import Study
from ballistic.studies.pooling import pooled_requests

if TYPE_CHECKING:
    import xarray as xr

# Typical of compressed batches of lifetimes.
BYTES_PER_COUNT = 1.2
BYTES_PER_BATCH = 5000
# To pack one count, which a trial does not do.
SECONDS_PER_COUNT = 15e-9
# Rounding up to whole replicas explains less than this.
NOTABLE_EXCESS = 1.5
# The points of a study that are looked up with other seeds.
MOST_COMPARED = 200
_LIMITS = ("particle_budget", "core_hours_at_budget")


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


def plan(config: Config, *, replay: bool = True, trial_seconds: float = 0) -> dict[str, Any]:
    """Return the totals, in which a point that studies share counts once, and each study's part.

    Without `replay`, a search counts only with what it asks for whatever it finds. Without
    `trial_seconds`, the most that trials may take, times are the samplers' guesses.
    """
    store = open_untouched(config)
    machine, costs = completed(config.machine or Machine()), Costs()
    parts, studies, all_requests = [], [], []
    gaps: dict[tuple[str, int], list[Piece]] = {}
    for study in config.studies:
        requests, open_ended = known_requests(study, config.seeds, store if replay else None)
        requests = largest_requests(requests)
        pieces = missing_pieces(store, requests)
        wanted = {request.point.id: request.replicas for request in requests}
        gaps.update({key: [] for key in wanted.items()})
        for piece in pieces:
            gaps[piece.point.id, wanted[piece.point.id]].append(piece)
        parts.append((study, requests, pieces, open_ended))
        all_requests += requests
    doubts = measure(costs, [pieces for _, _, pieces, _ in parts], trial_seconds)
    for (study, requests, pieces, open_ended), doubt in zip(parts, doubts, strict=True):
        entry = {"name": study.name, "kind": study.kind, **_tally(requests, pieces, machine, costs)}
        entry |= {"doubt": doubt, "excess": _excess(study, requests) if pieces else None}
        budget = (each := study.particle_budget()) and each * len(config.seeds)
        outlook = _outlook(study, requests, entry["core_hours"], open_ended, costs, budget)
        studies.append(entry | outlook)
    if replay:
        # A search's first points are the same for every seed.
        firsts = [[r.point for r in requests[:MOST_COMPARED]] for _, requests, _, _ in parts]
        for entry, seeds in zip(studies, store.seeds_of(firsts), strict=True):
            entry["other_seeds"] = [seed for seed in seeds if seed not in config.seeds]
    distinct = largest_requests(all_requests)
    pieces = [piece for request in distinct for piece in gaps[request.point.id, request.replicas]]
    total = _tally(distinct, pieces, machine, costs)
    return {
        **total,
        "doubt": next(filter(None, doubts), None),
        "memory_warning": shortage(machine, total["memory"] - WORKER_BYTES) if pieces else None,
        "more_may_follow": any(entry["more_may_follow"] for entry in studies),
        "other_seeds": sorted({seed for entry in studies for seed in entry.get("other_seeds", ())}),
        "studies": studies,
    }


def announce(found: dict[str, Any]) -> Iterator[str]:
    """Say what a plan costs, before the work starts."""
    if found["replicas_missing"]:
        yield (
            f"simulating {found['particles_missing']:.3g} particles: about "
            f"{spell_duration(3600 * found['core_hours'])} of core time"
            f"{', at a first guess,' if found['doubt'] else ''} and "
            f"{spell_size(found['bytes'])} in the store; starting, fitting and drawing come on top"
        )
    yield from remarks(found)


def remarks(found: dict[str, Any]) -> Iterator[str]:
    """Say which studies cost more than they seem to ask for, and which may ask for more."""
    alike = defaultdict(list)
    for study in found["studies"]:
        alike[study["excess"]].append(study["name"])
    for excess, names in alike.items():
        if excess:
            yield f"{'each of ' * (len(names) > 1)}{', '.join(names)} {excess}."
    if searches := [study for study in found["studies"] if study["more_may_follow"]]:
        budgets, hours = ([one[key] for one in searches] for key in _LIMITS)
        limit = f", up to {sum(budgets):.3g} particles" if all(budgets) else ""
        if None not in hours:
            limit += f" (about {spell_duration(3600 * sum(hours))} of core time)"
        which = ", ".join(study["name"] for study in searches)
        verb = "are searches" if len(searches) > 1 else "is a search"
        yield f"{which} {verb}: more may follow{limit}."


def _excess(study: Study, requests: Sequence[Request]) -> str | None:
    """Explain why a point takes far more than the study's `particles`, if one does."""
    asked, largest = getattr(study, "particles", None), max(requests, key=lambda r: r.particles)
    if not isinstance(asked, int | float) or largest.particles < NOTABLE_EXCESS * asked:
        return None
    if not (reason := study.excess_reason()):
        if largest.replicas > MIN_REPLICAS:
            return None  # another setting has asked for them
        each = largest.particles // largest.replicas
        reason = (
            f"an error bar needs {largest.replicas} replicas, and each takes {each:.3g} particles"
        )
        if each > MIN_REPLICA_LENGTH:
            reason += f" to reach t = {largest.point.t_max:.3g}; lower t_max"
            if hasattr(study, "method") and has_species(largest.point.variant):
                reason += ", or set `method: cascade`"
    times = float(f"{largest.particles / asked:.3g}")
    return (
        f"takes {largest.particles:.3g} particles at a point, {times:,.15g} times the {asked:.3g} "
        f"of `particles`: {reason}"
    )


def open_untouched(config: Config) -> Store:
    """Open the store so that not even a damaged batch is moved."""
    own = replace(Shelf.open(config.store), read_only=True)
    return Store(own, [Shelf.open(location, read_only=True) for location in config.upstream])


def known_requests(
    study: Study, seeds: Sequence[int], store: Store | None
) -> tuple[list[Request], bool]:
    """Return what a study is known to fetch, and whether it may then ask for more."""
    if not study.adaptive or store is None:
        return pooled_requests(study, seeds), study.adaptive
    requests, open_ended = [], False
    for seed in seeds:
        replay = _Replay(store)
        try:
            study.run(replay, seed)
        except (_NotStored, MissingReplicas):
            requests += study.requests(seed)
            open_ended = True
        requests += replay.requests
    return requests, open_ended


def _tally(
    requests: Sequence[Request], pieces: Sequence[Piece], machine: Machine, costs: Costs
) -> dict[str, Any]:
    missing = sum(len(piece.replicas) for piece in pieces)
    seconds = size = memory = 0.0
    longest = AIM * machine.longest_batch
    for piece in pieces:
        counts = len(piece.replicas) * replica_counts(piece.point)
        simulating = len(piece.replicas) * costs.cpu_seconds(piece.point)
        batches = math.ceil(max(simulating / longest, 8 * counts / MAX_BATCH_BYTES))
        batches = min(batches, len(piece.replicas))
        seconds += simulating + batches * WRITE_SECONDS + counts * SECONDS_PER_COUNT
        memory = max(memory, WORKER_BYTES + costs.memory(piece.point))
        size += counts * BYTES_PER_COUNT + batches * BYTES_PER_BATCH
    return {
        "points": len(requests),
        "replicas_stored": sum(request.replicas for request in requests) - missing,
        "replicas_missing": missing,
        "particles_missing": sum(piece.particles for piece in pieces),
        "core_hours": seconds / 3600,
        "bytes": round(size),
        "memory": round(memory),
    }


def _outlook(
    study: Study,
    requests: Sequence[Request],
    core_hours: float,
    open_ended: bool,
    costs: Costs,
    budget: float | None,
) -> dict[str, Any]:
    """Say how far an unfinished search may go, at the cost per particle of its points so far."""
    most: float | None = core_hours
    points = [request.point for request in requests]
    unpriced = study.main_observable() not in (None, *(point.observable for point in points))
    if open_ended and (budget is None or unpriced):
        most = None
    elif open_ended and budget is not None:
        each = (costs.cpu_seconds(p) / sampler_for(p.observable).particles(p) for p in points)
        cost = max(each, default=SECONDS_PER_PARTICLE)
        left = max(0.0, budget - sum(request.particles for request in requests))
        most = core_hours + left * cost / 3600
    return {"more_may_follow": open_ended, "particle_budget": budget, "core_hours_at_budget": most}
