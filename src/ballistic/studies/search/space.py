"""The models among which a search moves, and the rivals that it balances."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

from ballistic.model.distribution import FRACTION_DECIMALS
from ballistic.model.times import meeting_time
from ballistic.sampling import Model, Request
from ballistic.studies.model_settings import END_MARGIN, Ends, ModelSettings

MOST_RIVALS = 8
# Where a number is known to raise these species, they are one rival and all others the second.
RISING = {
    "p0": ("stationary",),
    "p1": ("stationary", "slow_left", "slow_right"),
    "p_plus": ("fast_right",),
}

Species = tuple[str, ...]
#: A value of each varied number.
Place = Sequence[float]


@dataclass(frozen=True, slots=True)
class Reading:
    """A result that is a weighted sum of the varied numbers, plus an offset."""

    quantity: str
    weights: tuple[float, ...]
    offset: float = 0.0
    labels: Mapping[str, float | str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Space:
    """Models by n numbers."""

    names: tuple[str, ...]
    model: Callable[[Place], Model]
    #: The values between which each number keeps all rivals, while the others stay at a place.
    limits: Callable[[Place], list[Ends]]
    #: The most that those can be, the part of it that is usually searched, and a place within.
    widest: tuple[Ends, ...]
    usual: tuple[Ends, ...]
    middle: tuple[float, ...]
    readings: tuple[Reading, ...]
    #: Whether the numbers change the fractions and nothing else.
    only_fractions: bool
    #: The species of each of the n + 1 rivals. With one number, the first wins at high values.
    #: It is empty where only a simulation can tell; see `choices`.
    rivals: tuple[Species, ...] = ()

    @classmethod
    def of(cls, settings: ModelSettings, names: Sequence[str], row: Mapping[str, Any]) -> Self:
        """Vary some numbers of a model, whose others are fixed by `row`."""

        def values(place: Place) -> dict[str, Any]:
            return {**row, **dict(zip(names, map(float, place), strict=True))}

        def ranges(place: Place) -> list[tuple[Ends, Ends]]:
            return [settings.range_of(name, values(place)) for name in names]

        start = [settings.start_of(name) for name in names]
        middle, (widest, usual) = list(start), zip(*ranges(start), strict=True)
        # Numbers that share their room settle where each is in the middle of what is left to it.
        for _ in range(20 * len(names) - 19):
            for k, name in enumerate(names):
                middle[k] = sum(settings.range_of(name, values(middle))[1]) / 2
        space = cls(
            names=tuple(names),
            model=lambda place: settings.build(values(place)),
            limits=lambda place: [ends for ends, _ in ranges(place)],
            widest=widest,
            usual=usual,
            middle=tuple(middle),
            readings=tuple(
                Reading(f"{name}_critical", tuple(float(name == other) for other in names))
                for name in names
            ),
            only_fractions=all(map(settings.is_share, names)),
        )
        return replace(space, rivals=space._evident_rivals()) if space.has_room else space

    @classmethod
    def of_fractions(cls, model: Model) -> Self:
        """Vary all the fractions of a model, from those that it has. A symmetry is kept."""
        groups = mirror_groups([model])
        groups = groups if len(groups) > 1 else {name: (name,) for name in model.names}
        sizes = [len(group) for group in groups.values()]
        rank = {name: k for k, group in enumerate(groups.values()) for name in group}
        ranks, last = [rank[name] for name in model.names], len(groups) - 1
        given = dict(zip(model.names, model.distribution.fractions, strict=True))

        def build(place: Place) -> Model:
            shares = [*map(float, place), 1 - math.fsum(place)]
            fractions = tuple(round(shares[k] / sizes[k], FRACTION_DECIMALS) for k in ranks)
            distribution = replace(model.distribution, fractions=fractions)
            return replace(model, mixture=replace(model.mixture, distribution=distribution))

        def limits(place: Place) -> list[Ends]:
            rooms = (1 - math.fsum(place) + own for own in place)
            return [(END_MARGIN * room, (1 - END_MARGIN) * room) for room in rooms]

        def reading(k: int, velocity: float, name: str) -> Reading:
            weights = tuple(((k == j) - (k == last)) / sizes[k] for j in range(last))
            named = {"species": name} if model.variant.table else {}
            labels: dict[str, float | str] = {"velocity": velocity, **named}
            return Reading("fraction_critical", weights, (k == last) / sizes[k], labels)

        velocities = model.distribution.velocities
        return cls(
            names=tuple(groups)[:last],
            model=build,
            limits=limits,
            widest=((0.0, 1.0),) * last,
            usual=((END_MARGIN, 1 - END_MARGIN),) * last,
            middle=tuple(sum(given[name] for name in group) for group in groups.values())[:last],
            readings=tuple(map(reading, ranks, velocities, model.names)),
            only_fractions=True,
            rivals=tuple(groups.values()),
        )

    @property
    def has_room(self) -> bool:
        return self.contains(self.middle) and all(low < high for low, high in self.usual)

    @cached_property
    def typical(self) -> Model:
        return self.model(self.middle)

    @cached_property
    def elsewhere(self) -> tuple[float, ...]:
        """A place with no round numbers, and so with no symmetry by chance."""
        pairs = enumerate(zip(self.middle, self.limits(self.middle), strict=True))
        return tuple(x - (x - low) / math.e ** (k + 1) for k, (x, (low, _)) in pairs)

    @cached_property
    def groups(self) -> dict[str, Species]:
        """The species that occur, with those joined that are mirror images throughout."""
        groups = mirror_groups([self.model(self.elsewhere), self.typical])
        pairs = product(groups.values(), self.rivals)
        if any(0 < len({*group} & {*rival}) < len(group) for group, rival in pairs):
            return {s: (s,) for s in self.typical.names if any(s in g for g in groups.values())}
        return groups

    @cached_property
    def teams(self) -> dict[str, Species]:
        """The `groups`, with those joined that never meet. Each can be a phase."""
        return self.typical.teams(self.groups)

    @property
    def top_speed(self) -> float:
        """Half the largest relative speed."""
        return self.typical.distribution.span / 2

    def along(self, value: float) -> Model:
        """Return the model at a value of the only number."""
        return self.model([value])

    def meeting_time(self, place: Place) -> float:
        return meeting_time(set(self.model(place).distribution.velocities))

    def replica_particles(self, t_max: float) -> int:
        """Return the particles in one of the stream's replicas of the typical model."""
        return Request(self.typical.point(t_max=t_max, seed=0), 1).particles

    def contains(self, place: Place) -> bool:
        ends = self.limits(place)
        return all(low <= x <= high for x, (low, high) in zip(place, ends, strict=True))

    def room(self, place: Place, step: Place, most: float = 1.0) -> float:
        """Return how many times a step can be taken from a place, up to `most`."""

        def fits(times: float) -> bool:
            return self.contains([x + times * dx for x, dx in zip(place, step, strict=True)])

        return furthest(fits, most)

    def between(self, names: Sequence[str]) -> Self:
        """Return the space with these groups as its rivals, and no others."""
        free = replace(self, rivals=())
        groups = free.groups | free.teams
        if unknown := [name for name in names if name not in groups]:
            raise ValueError(f"there is no rival {unknown[0]!r}; choose from {', '.join(groups)}")
        return replace(self, rivals=tuple(groups[name] for name in names))

    def choices(self) -> list[Self]:
        """Return a space of one number with each possible pair of rivals, in either order.

        Unless the rivals are known, mirror-symmetric models set the slower speeds against the
        faster, and others each velocity against the rest.
        """
        groups, mirrored = list(self.teams.values()), any(g[1:] for g in self.groups.values())
        sides = [sum(groups[:k], ()) for k in range(1, len(groups))] if mirrored else groups
        pairs = [self._against_the_rest(side) for side in sides if len(groups) > 1]
        pairs = [self.rivals] if self.rivals else pairs
        return [replace(self, rivals=pair[::order]) for order in (1, -1) for pair in pairs]

    def _against_the_rest(self, side: Species) -> tuple[Species, ...]:
        return side, tuple(name for name in self.typical.mixture.species if name not in side)

    def _evident_rivals(self) -> tuple[Species, ...]:
        if len(self.names) > 1:
            return tuple(self.teams.values()) if len(self.teams) == len(self.names) + 1 else ()
        # In a table, the species that is added may turn into any other.
        if not self.only_fractions or self.typical.variant.table:
            return ()
        first, last = (self.along(end).mixture for end in self.usual[0])
        gains = zip(first.species, first.fractions, last.fractions, strict=True)
        rising = tuple(name for name, old, new in gains if new > old)
        return self._against_the_rest(RISING.get(self.names[0], rising))


def furthest(holds: Callable[[float], bool], most: float) -> float:
    """Return how far from 0 towards `most` a condition holds, given that it fails only once."""
    low, high = (most, most) if holds(most) else (0.0, most)
    while high - low > most * 2**-24:
        middle = (low + high) / 2
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low


def overlap(one: Ends, other: Ends) -> Ends:
    return max(one[0], other[0]), min(one[1], other[1])


def mirror_groups(models: Sequence[Model]) -> dict[str, Species]:
    """Name the first model's species, joining those that are mirror images in all the models.

    Mirror images come slowest first. They may be such in a moving frame.
    """
    model, mirror = models[0], models[0].mirror
    known = {group: name for name, group in model.groups().items()}
    occurring = {name for group in known for name in group}
    groups: list[Species] = [(name,) for name in model.names]
    if mirror and all(other.mirror == mirror for other in models):
        pairs = (sorted({image, k}) for k, image in enumerate(mirror) if image <= k)
        groups = [tuple(model.names[k] for k in pair) for pair in pairs]
    return {known.get(g, "+".join(g)): g for g in groups if g[0] in occurring}
