"""The line of mixtures along which a critical point is sought."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from ballistic.model import Mixture

# The natural ends of a line lack one of the rivals, so a search keeps this share away.
END_MARGIN = 1 / 256


@dataclass(frozen=True, slots=True)
class Line:
    """Mixtures by one parameter. The `rising` species win at high values, the rest at low."""

    mixture: Callable[[float], Mixture]
    #: The values between which both rivals occur.
    limits: tuple[float, float]
    rising: tuple[str, ...]
    falling: tuple[str, ...]

    @classmethod
    def symmetric(cls, vary: str, fixed: Mapping[str, float]) -> Self:
        """Vary p0, to set stationaries against movers, or p1, to set the rest against the fast."""
        room = 1 - fixed.get("p1" if vary == "p0" else "p0", 0.0)
        slow = ("slow_left", "slow_right")
        rising = ("stationary",) if vary == "p0" else ("stationary", *slow)
        falling = ("fast_left", "fast_right", *(slow if vary == "p0" else ()))
        return cls(
            lambda value: Mixture.symmetric(**{**fixed, vary: value}),
            (END_MARGIN * room, (1 - END_MARGIN) * room),
            rising,
            falling,
        )

    @classmethod
    def blend(
        cls, velocities: Sequence[float], start: Sequence[float], end: Sequence[float]
    ) -> Self:
        """Go from one set of fractions to another, the species that gain against the others."""

        def mixture(mix: float) -> Mixture:
            shares = (a + mix * (b - a) for a, b in zip(start, end, strict=True))
            return Mixture.general(velocities, shares)

        first, last = mixture(0), mixture(1)
        gains = zip(first.species, first.fractions, last.fractions, strict=True)
        rising = tuple(name for name, before, after in gains if after > before)
        falling = tuple(name for name in first.species if name not in rising)
        return cls(mixture, (END_MARGIN, 1 - END_MARGIN), rising, falling)

    def speeds(self, value: float) -> dict[str, tuple[str, ...]]:
        """Group the species that are mirror images, in the frame of the middle velocity."""
        mixture = self.mixture(value)
        velocities, fractions = mixture.distribution.velocities, mixture.distribution.fractions
        middle = (velocities[0] + velocities[-1]) / 2
        centred = Mixture.general([v - middle for v in velocities], fractions)
        own = (mixture.species[mixture.velocities.index(v)] for v in velocities)
        names = dict(zip(centred.species, own, strict=True))
        return {group: tuple(names[s] for s in pair) for group, pair in centred.groups().items()}

    @property
    def top_speed(self) -> float:
        """Half the largest relative speed."""
        return self.mixture(sum(self.limits) / 2).distribution.span / 2

    def rivals(self) -> dict[str, tuple[str, ...]]:
        return {"rising": self.rising, "falling": self.falling}
