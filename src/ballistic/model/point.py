"""A point: everything that decides what a replica holds, and nothing about how many there are."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

from ballistic.model.distribution import Distribution
from ballistic.model.spacing import Spacing
from ballistic.model.variant import PLAIN, Variant


@dataclass(frozen=True, kw_only=True)
class Point:
    """What is sampled. `ballistic.sampling.make_point` builds one in canonical form."""

    observable: str
    sampler_version: int
    distribution: Distribution
    spacing: Spacing
    t_max: float
    seed: int
    options: tuple[tuple[str, float], ...] = ()
    #: What a table's species are called, for a batch's provenance. They are no part of the record.
    names: tuple[str, ...] = field(default=(), compare=False)

    @cached_property
    def id(self) -> str:
        """32 hexadecimal digits of the SHA-256 of the point's record."""
        text = json.dumps(self.to_record(), sort_keys=True, separators=(",", ":"))
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    @cached_property
    def variant(self) -> Variant:
        return Variant.from_options(dict(self.options), self.names) if self.options else PLAIN

    def to_record(self) -> dict[str, Any]:
        """Return the point as plain JSON data."""
        return {
            "observable": self.observable,
            "sampler_version": self.sampler_version,
            "velocities": list(self.distribution.velocities),
            "fractions": list(self.distribution.fractions),
            "spacing": {"law": self.spacing.law, "shape": self.spacing.shape},
            "t_max": self.t_max,
            "seed": self.seed,
            "options": dict(self.options),
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        """Invert `to_record`."""
        return cls(
            observable=record["observable"],
            sampler_version=record["sampler_version"],
            distribution=Distribution(tuple(record["velocities"]), tuple(record["fractions"])),
            spacing=Spacing(**record["spacing"]),
            t_max=record["t_max"],
            seed=record["seed"],
            options=tuple(sorted(record["options"].items())),
        )
