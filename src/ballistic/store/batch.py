"""A batch: consecutive replicas of one point, with what is needed to trust them."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from ballistic.errors import InputError
from ballistic.store.errors import Conflict, Damaged, NewerFormat
from ballistic.store.layout import DIGEST_DIGITS, FORMAT, BatchName, spell_runs
from ballistic.store.packing import Array, pack, read_arrays, read_attributes

if TYPE_CHECKING:
    import xarray as xr

    from ballistic.model import Point

REPLICA = "replica"
ROUNDING = 1e-12


@dataclass(frozen=True, slots=True)
class Header:
    """A batch's attributes. `point` stays a record, which a later release may have extended."""

    name: BatchName
    point: Mapping[str, Any]
    particles_per_replica: int
    checksum: str
    provenance: Mapping[str, Any]

    @property
    def species(self) -> list[str]:
        """What the writer called a table's species. Other models have no such names."""
        return [*map(str, self.provenance.get("species", ()))]

    @classmethod
    def decode(cls, data: bytes, name: BatchName) -> Self:
        """Read the start of a file, and check that it belongs under `name`."""
        attributes = read_attributes(data)
        version = attributes.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise newer_format(f"batch {name.id}", version)
        try:
            point, checksum = attributes["point"], attributes["checksum"]
            start, stop = attributes["replicas"]
            found = BatchName(_point_id(point), start, stop, checksum[:DIGEST_DIGITS])
            particles, provenance = attributes["particles_per_replica"], attributes["provenance"]
        except (KeyError, TypeError, ValueError):
            raise Damaged("its attributes are not those of a batch") from None
        if found.id != name.id:
            raise Damaged(f"it has been renamed: it holds batch {found.id}")
        return cls(found, point, particles, checksum, provenance)


@dataclass(frozen=True, slots=True)
class Batch:
    """A header, and the counts with their coordinates."""

    header: Header
    arrays: Mapping[str, Array]

    @property
    def name(self) -> BatchName:
        return self.header.name

    @classmethod
    def of(cls, point: Point, counts: xr.Dataset, provenance: Mapping[str, Any]) -> Self:
        """Wrap what `sample_replicas` gives."""
        replicas = _check_counts(counts)
        arrays = {
            str(key): Array(tuple(map(str, variable.dims)), variable.to_numpy())
            for key, variable in counts.variables.items()
        }
        particles = int(counts.attrs["particles_per_replica"])
        checksum = _checksum(point.id, particles, arrays)
        name = BatchName(point.id, replicas.start, replicas.stop, checksum[:DIGEST_DIGITS])
        if point.names:
            provenance = {**provenance, "species": list(point.names)}
        return cls(Header(name, point.to_record(), particles, checksum, provenance), arrays)

    @classmethod
    def decode(cls, data: bytes, name: BatchName) -> Self:
        """Read a file and check all of it."""
        header, arrays = Header.decode(data, name), read_arrays(data)
        if _checksum(name.point, header.particles_per_replica, arrays) != header.checksum:
            raise Damaged("it is altered: its counts do not match their checksum")
        if REPLICA not in arrays or not _counts_up(arrays[REPLICA].values, name.replicas):
            raise Damaged("it is altered: it holds other replicas than it claims")
        return cls(header, arrays)

    def encode(self) -> bytes:
        attributes = {
            "format": FORMAT,
            "point_id": self.name.point,
            "point": self.header.point,
            "replicas": [self.name.start, self.name.stop],
            "particles_per_replica": self.header.particles_per_replica,
            "checksum": self.header.checksum,
            "provenance": self.header.provenance,
        }
        return pack(attributes, self.arrays)

    def cut(self, start: int, stop: int) -> dict[str, Array]:
        """Return the arrays of some of the replicas."""
        rows = slice(start - self.name.start, stop - self.name.start)
        return {
            key: Array(dims, values[rows] if REPLICA in dims else values)
            for key, (dims, values) in self.arrays.items()
        }

    def agrees_with(self, other: Batch, within: range | None = None) -> bool:
        """Tell whether the labels, and the replicas that both hold, are the same."""
        runs = (self.name.replicas, other.name.replicas, within or self.name.replicas)
        start = max(run.start for run in runs)
        stop = max(start, min(run.stop for run in runs))
        ours, theirs = self.cut(start, stop), other.cut(start, stop)
        return (
            self.header.particles_per_replica == other.header.particles_per_replica
            and ours.keys() == theirs.keys()
            and all(_same(ours[key], theirs[key]) for key in ours)
        )


def _same(ours: Array, theirs: Array) -> bool:
    """Counts and labels must be equal. The last digits of a user's sums may vary with the CPU."""
    import numpy as np

    one, other = ours.values, theirs.values
    if one.shape != other.shape or one.dtype.kind != "f" or REPLICA not in ours.dims:
        return np.array_equal(one, other, equal_nan=True)
    noise = ROUNDING * np.abs(one[np.isfinite(one)]).max(initial=0)
    return np.allclose(one, other, rtol=0, atol=noise, equal_nan=True)


def newer_format(what: str, version: int) -> NewerFormat:
    return NewerFormat(
        f"{what} has format {version}, newer than this release's format {FORMAT}; "
        "upgrade ballistic, or use another store"
    )


def cover(batches: Iterable[Batch]) -> list[Batch]:
    """Return, in order, the batches of one point that each add replicas. All must agree."""
    chosen: list[Batch] = []
    for batch in sorted(batches, key=lambda batch: (batch.name.start, -batch.name.stop)):
        # The last one chosen starts no later and reaches furthest, so it spans every overlap.
        if chosen and not batch.agrees_with(chosen[-1]):
            raise _conflict(chosen[-1], batch)
        if not chosen or batch.name.stop > chosen[-1].name.stop:
            chosen.append(batch)
    return chosen


def join(batches: Sequence[Batch], stop: int | None = None) -> xr.Dataset:
    """Return the replicas below `stop` of a `cover`, each once."""
    import numpy as np

    from ballistic.sampling.dataset import Dataset

    stop = batches[-1].name.stop if stop is None else stop
    parts, used, reached = [], [], 0
    for batch in batches:
        if reached < stop:
            parts.append(batch.cut(max(reached, batch.name.start), stop))
            used.append(batch.name.id)
            reached = batch.name.stop
    variables = {
        key: (dims, np.concatenate([p[key].values for p in parts]) if REPLICA in dims else values)
        for key, (dims, values) in parts[0].items()
    }
    particles = batches[0].header.particles_per_replica
    return Dataset(variables, attrs={"particles_per_replica": particles, "batches": used})


def _conflict(one: Batch, other: Batch) -> Conflict:
    first, second = one.name, other.name
    shared = range(second.start, min(first.stop, second.stop))
    subject = f"replicas {spell_runs([shared])}" if shared else "their labels"
    remedy = "`ballistic store verify STORE --recompute --set-aside` finds the wrong one"
    if one.header.point.get("observable") == "observed":
        if not one.agrees_with(other, within=range(second.start, second.start)):
            subject = "their keys, shapes or labels"
        remedy = (
            "An observable must return the same keys and shapes for every replica, and the same "
            "values for the same survivors; mend it"
        )
    return Conflict(
        f"batches {first.id} and {second.id} conflict: both are intact, but they differ in "
        f"{subject}. {remedy}"
    )


def _check_counts(counts: xr.Dataset) -> range:
    labels = counts[REPLICA].to_numpy() if REPLICA in counts.coords else None
    if labels is None or labels.ndim != 1 or not labels.size or labels.dtype.kind not in "iu":
        raise InputError("a batch needs the indices of its replicas as the coordinate `replica`")
    replicas = range(int(labels[0]), int(labels[0]) + labels.size)
    if replicas.start < 0 or not _counts_up(labels, replicas):
        raise InputError(f"the replicas are {labels}; a batch holds consecutive ones, from 0 up")
    if "particles_per_replica" not in counts.attrs:
        raise InputError("a batch needs the attribute `particles_per_replica`")
    for key, variable in counts.variables.items():
        if variable.dtype.kind not in "iuf":
            raise InputError(f"{key} has type {variable.dtype}; a batch holds only numbers")
        if variable.dims != (key,) and variable.dims[:1] != (REPLICA,):
            raise InputError(f"{key} is on {variable.dims}; put `replica` first")
    return replicas


def _counts_up(labels: Any, replicas: range) -> bool:
    return labels.size == len(replicas) and labels.tolist() == list(replicas)


def _canonical_json(value: Any) -> bytes:
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


def _point_id(record: Mapping[str, Any]) -> str:
    return hashlib.sha256(_canonical_json(record)).hexdigest()[:32]


def _checksum(point_id: str, particles: int, arrays: Mapping[str, Array]) -> str:
    """Hash the content and not the provenance, so that two users give one batch one name."""
    digest = hashlib.sha256(_canonical_json([point_id, particles]))
    for key in sorted(arrays):
        dims, values = arrays[key]
        digest.update(_canonical_json([key, dims, values.dtype.name, values.shape]))
        digest.update(arrays[key].little_endian().tobytes())
    return digest.hexdigest()
