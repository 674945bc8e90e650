"""Checking every batch of a store, and simulating some replicas again."""

import random
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch

from ballistic.errors import BallisticError, InputError
from ballistic.model import Point
from ballistic.sampling import sample_replicas, sampler_for
from ballistic.store.backend import Location
from ballistic.store.batch import Batch
from ballistic.store.errors import Damaged, Forbidden
from ballistic.store.layout import PARTIAL, BatchName
from ballistic.store.shelf import Shelf


@dataclass(slots=True)
class Problem:
    """A file that cannot be trusted. It is `damaged` if it, and no other, is surely at fault."""

    key: str
    reason: str
    damaged: bool = True
    moved_to: str | None = None


@dataclass(slots=True)
class Verification:
    location: str
    points: int = 0
    batches: int = 0
    replicas_recomputed: int = 0
    #: Intact batches that this release has no sampler for.
    not_recomputable: int = 0
    problems: list[Problem] = field(default_factory=list)
    #: Files of writers that are at work, or were killed. They are never read.
    drafts: list[str] = field(default_factory=list)


def verify(
    location: Location,
    *,
    recompute: int = 0,
    set_aside: bool = False,
    every_batch: bool = False,
    hosts: Sequence[str] = (),
) -> Verification:
    """Check every batch's checksums and name, and that overlapping batches agree.

    `recompute` replicas, drawn at random from as many batches as possible, are simulated again,
    and so is one of every conflict. `every_batch` draws at least one from each. `hosts` limits
    the draw to batches from these machines, named with wildcards if need be. Nothing is changed
    unless `set_aside` is given.
    """
    shelf = Shelf.open(location, read_only=True)
    points, others = shelf.inventory()
    found = Verification(shelf.location, points=len(points))
    found.drafts = [key for key in others if key.endswith(PARTIAL)]
    found.problems += (
        Problem(key, "it has been renamed or misplaced, so it is never read")
        for key in others
        if key.endswith(".zip") and not key.rpartition("/")[2].startswith(".")
    )
    recomputable: list[BatchName] = []
    writers: set[str] = set()
    for names in points.values():
        found.batches += len(names)
        files = fetch_intact(shelf, names, found.problems)
        can_sample = bool(files) and _can_sample(next(iter(files.values())))
        _check_overlaps(files, found, settle=bool(recompute or every_batch) and can_sample)
        writers.update(map(_host, files.values()))
        chosen = [name for name, batch in files.items() if _is_among(_host(batch), hosts)]
        if can_sample:
            recomputable += chosen
        else:
            found.not_recomputable += len(chosen)
    for pattern in hosts:
        if not any(_is_among(host, [pattern]) for host in writers):
            raise InputError(
                f"no batch in {shelf.location} is from a host {pattern!r}; "
                f"its hosts are {sorted(writers)}"
            )
    blamed = {problem.key for problem in found.problems}
    candidates = [name for name in recomputable if name.key not in blamed]
    draws = max(recompute, len(candidates)) if every_batch else recompute
    for name, replicas in _draw(candidates, draws):
        for batch in fetch_intact(shelf, [name], found.problems).values():
            _recompute({name: batch}, replicas, found)
    for problem in found.problems:
        if set_aside and problem.damaged and shelf.backend.get(problem.key, 1) is not None:
            problem.moved_to = shelf.set_aside(problem.key)
    return found


def fetch_intact(
    shelf: Shelf, names: Iterable[BatchName], problems: list[Problem]
) -> dict[BatchName, Batch]:
    """Return the batches that pass their checks, and add the others to `problems`."""
    batches = {}
    for name in sorted(names):
        try:
            if fetched := shelf.fetch(name):
                batches[name] = fetched[0]
        except Damaged as damage:
            problems.append(Problem(name.key, str(damage)))
        except Forbidden:
            problems.append(Problem(name.key, "you may not read it", damaged=False))
    return batches


def _check_overlaps(files: dict[BatchName, Batch], found: Verification, *, settle: bool) -> None:
    reaching: list[BatchName] = []
    for name, batch in files.items():
        # Batches that share no replica must still share their labels.
        reaching = [earlier for earlier in reaching if earlier.stop > name.start] or reaching[-1:]
        for earlier in reaching:
            if batch.agrees_with(files[earlier]):
                continue
            if settle:
                replica = _first_difference(files[earlier], batch)
                _recompute({earlier: files[earlier], name: batch}, [replica], found)
            else:
                reason = f"it conflicts with {earlier.id}; --recompute tells which is wrong"
                found.problems.append(Problem(name.key, reason, damaged=False))
        reaching.append(name)


def _first_difference(first: Batch, second: Batch) -> int:
    shared = range(second.name.start, min(first.name.stop, second.name.stop))
    differing = (r for r in shared if not first.agrees_with(second, within=range(r, r + 1)))
    return next(differing, second.name.start)


def _host(batch: Batch) -> str:
    return str(batch.header.provenance.get("host", "unknown"))


def _is_among(host: str, patterns: Sequence[str]) -> bool:
    return not patterns or any(fnmatch(host.lower(), pattern.lower()) for pattern in patterns)


def _can_sample(batch: Batch) -> bool:
    try:
        point = Point.from_record(batch.header.point)
        sampler = sampler_for(point.observable)
    except (BallisticError, KeyError, TypeError):
        return False
    if getattr(sampler, "needs_plugin", False):
        return False
    return sampler.version == point.sampler_version and point.id == batch.name.point


def _draw(names: Sequence[BatchName], count: int) -> Iterator[tuple[BatchName, list[int]]]:
    """Deal `count` replicas round the batches. Unseeded, so that each check tries others."""
    shares: Counter[BatchName] = Counter()
    while count and names:
        dealt = random.sample(names, min(count, len(names)))
        shares.update(dealt)
        count -= len(dealt)
        names = [name for name in names if shares[name] < len(name.replicas)]
    for name, share in shares.items():
        yield name, random.sample(name.replicas, share)


def _recompute(files: dict[BatchName, Batch], replicas: list[int], found: Verification) -> None:
    point = Point.from_record(next(iter(files.values())).header.point)
    for replica in replicas:
        fresh = Batch.of(point, sample_replicas(point, replica, replica + 1), {})
        found.replicas_recomputed += 1
        for name, batch in files.items():
            if not batch.agrees_with(fresh) and all(p.key != name.key for p in found.problems):
                reason = f"replica {replica} differs from what simulating it again gives"
                found.problems.append(Problem(name.key, reason))
