"""A compiler can be wrong, so a sampler must reproduce known counts before it is used.

A sampler lists them in a method ``known_counts()``, as pairs of a point and its `proof_digest`.
Together they should reach every branch of its compiled code, in a tenth of a second or so.
"""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

from ballistic.errors import InputError
from ballistic.model import Point
from ballistic.sampling.replicas import sampler_for

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

KnownCounts = list[tuple[Point, str]]


def counts_digest(point: Point, counts: Mapping[str, NDArray[np.int64]]) -> str:
    """Return 16 hexadecimal digits that stand for one replica of a point."""
    arrays = (counts[name].astype("<i8").tobytes() for name in sorted(counts))
    return hashlib.sha256(b"".join([point.id.encode(), *arrays])).hexdigest()[:16]


def proof_digest(point: Point) -> str:
    """Simulate one replica. It is seeded as for version 0, so that a new version alone keeps it."""
    point = dataclasses.replace(point, sampler_version=0)
    return counts_digest(point, sampler_for(point.observable).sample(point, 0))


@cache
def prove(observable: str) -> None:
    """Raise `BallisticError` unless the sampler gives its known counts, if it lists any."""
    for point, known in getattr(sampler_for(observable), "known_counts", list)():
        try:
            found = proof_digest(point)
        except (InputError, ImportError, MemoryError, OSError):
            raise  # these have causes of their own
        except Exception as error:
            raise _refusal(point, f"stops with {type(error).__name__}") from error
        if found != known:
            raise _refusal(point, f"gives {found} for {known}")


def _refusal(point: Point, outcome: str) -> Exception:
    from ballistic.kernels.target import miscompiled

    return miscompiled(f"the {point.observable} sampler fails on known counts (it {outcome})")
