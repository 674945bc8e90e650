"""A discrete velocity distribution in canonical form."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from ballistic.errors import InputError
from ballistic.model.canonical import canonical
from ballistic.model.noise import noise_level, without_noise

MAX_VELOCITIES = 256
MAX_SPEED = 1e6
SUM_TOLERANCE = 1e-6
FRACTION_DECIMALS = 12
# Covers the rounding of velocities and fractions to 12 digits.
MIRROR_TOLERANCE = 1e-11


@dataclass(frozen=True, slots=True)
class Distribution:
    """Ascending velocities and their positive fractions. Build one with `Distribution.of`."""

    velocities: tuple[float, ...]
    fractions: tuple[float, ...]

    @classmethod
    def of(cls, velocities: Iterable[float], fractions: Iterable[float]) -> Self:
        """Check, sort and round a distribution, and drop the species that never occur."""
        speeds = canonical_velocities(velocities)
        shares = _finite_numbers("fractions", fractions)
        _check_velocities(speeds)
        _check_fractions(shares, len(speeds))
        total = math.fsum(shares)
        rounded = (round(share / total, FRACTION_DECIMALS) for share in _evened(speeds, shares))
        present = sorted((v, p) for v, p in zip(speeds, rounded, strict=True) if p > 0)
        return cls(tuple(v for v, _ in present), tuple(p for _, p in present))

    @property
    def span(self) -> float:
        """The largest relative speed."""
        return self.velocities[-1] - self.velocities[0]

    @property
    def centred_velocities(self) -> tuple[float, ...]:
        """The velocities in the frame where the outermost two are opposite."""
        centre = (self.velocities[0] + self.velocities[-1]) / 2
        return tuple(velocity - centre for velocity in self.velocities)

    @property
    def is_mirror_symmetric(self) -> bool:
        """Whether, in that frame, every velocity is as common as its opposite."""
        velocities, fractions = self.centred_velocities, self.fractions
        return all(
            abs(velocities[k] + velocities[-1 - k]) <= MIRROR_TOLERANCE * self.span
            and abs(fractions[k] - fractions[-1 - k]) <= MIRROR_TOLERANCE
            for k in range(len(velocities))
        )

    @property
    def is_symmetric_about_rest(self) -> bool:
        """Whether every velocity is as common as its opposite, in the frame as given."""
        return self.velocities[0] == -self.velocities[-1] and self.is_mirror_symmetric


def canonical_velocities(velocities: Iterable[float]) -> list[float]:
    """Spell velocities as a distribution does, in the order given."""
    return [canonical(v) for v in without_noise(_finite_numbers("velocities", velocities))]


def _evened(velocities: list[float], shares: list[float]) -> list[float]:
    """Make equal the shares of opposite velocities that differ by noise, lest they round apart."""
    share_of, noise = dict(zip(velocities, shares, strict=True)), noise_level(1, len(shares))
    pairs = ((share, share_of.get(-velocity, share)) for velocity, share in share_of.items())
    return [(own + other) / 2 if abs(own - other) <= noise else own for own, other in pairs]


def _finite_numbers(name: str, values: Iterable[float]) -> list[float]:
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError):
        raise InputError(f"{name} is {values!r}; give a flat list of numbers") from None
    if not all(map(math.isfinite, numbers)):
        raise InputError(f"{name} is {numbers}; every entry must be finite")
    return numbers


def _check_velocities(velocities: list[float]) -> None:
    if not 1 <= len(velocities) <= MAX_VELOCITIES:
        raise InputError(f"there are {len(velocities)} velocities; give 1 to {MAX_VELOCITIES}")
    if len(set(velocities)) < len(velocities):
        raise InputError(f"velocities is {velocities}; list each once, with its total fraction")
    if max(map(abs, velocities)) > MAX_SPEED:
        raise InputError(f"velocities is {velocities}; choose units with speeds ≤ {MAX_SPEED:g}")


def _check_fractions(fractions: list[float], count: int) -> None:
    if len(fractions) != count:
        raise InputError(
            f"there are {count} velocities and {len(fractions)} fractions; "
            "give one fraction per velocity"
        )
    if min(fractions) < -(10.0**-FRACTION_DECIMALS):
        raise InputError(f"fractions is {fractions}; none may be negative")
    if abs(sum(fractions) - 1) > SUM_TOLERANCE:
        raise InputError(f"fractions {fractions} sum to {sum(fractions):.9g}; make them sum to 1")
