"""A table of reactions, with each species known by its index in ascending order of velocity."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, Self

from ballistic.model.canonical import canonical
from ballistic.model.distribution import MIRROR_TOLERANCE, Distribution

MAX_SPECIES = 16
NOTHING = "nothing"
# Where each particle takes part in more collisions than this, on average, the rule is given up.
MOST_COLLISIONS = 1000
AT_ONE_INSTANT = (
    "the collisions never end: some particles collide infinitely often in a finite time, as a ball "
    "does between closing walls; give those reactions a chance to leave fewer than two"
)
WITHOUT_END = (
    f"the collisions never end: there are over {MOST_COLLISIONS} for each particle, since too many "
    "leave two; give those reactions a larger chance to leave fewer, or lower t_max"
)

#: One species, or two in the order in which they fly apart.
Products = tuple[int, ...]


class Reaction(NamedTuple):
    """What may come out when `left` catches up with `right`."""

    left: int
    right: int
    products: Products
    chance: float


@dataclass(frozen=True, slots=True)
class Table:
    """Reactions between some species. With the chance that is left over, a pair annihilates."""

    size: int
    reactions: tuple[Reaction, ...] = ()
    #: They change no count, so they are no part of a point's id.
    names: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        rounded = (one._replace(chance=canonical(one.chance)) for one in self.reactions)
        possible = sorted(one for one in rounded if one.products and one.chance > 0)
        object.__setattr__(self, "reactions", tuple(possible))
        object.__setattr__(self, "names", self.names or tuple(f"s{k}" for k in range(self.size)))

    @property
    def outcomes(self) -> list[Products]:
        """All that can come out of any collision, starting with nothing."""
        return [(), *sorted({one.products for one in self.reactions})]

    def written(self, species: Products) -> str:
        """Name reactants or products as a config does."""
        return " + ".join(self.names[k] for k in species) or NOTHING

    def occurring(self, distribution: Distribution) -> set[int]:
        """Return the species that are there at the start, or can be born."""
        found = {k for k, share in enumerate(distribution.fractions) if share > 0}
        for _ in range(self.size):
            met = (one for one in self.reactions if {one.left, one.right} <= found)
            found |= {k for one in met for k in one.products}
        return found

    def options(self) -> dict[str, float]:
        """Return the table as named numbers.

        >>> Table(2, (Reaction(1, 0, (0, 1), 0.3),)).options()
        {'table_size': 2, 'table_1_0_0_1': 0.3}
        """
        options: dict[str, float] = {"table_size": self.size}
        for left, right, products, chance in self.reactions:
            options["_".join(map(str, ("table", left, right, *products)))] = chance
        return options

    @classmethod
    def from_options(cls, options: Mapping[str, float], names: tuple[str, ...] = ()) -> Self | None:
        """Invert `options`, passing over all others."""
        if "table_size" not in options:
            return None
        reactions = []
        for key, chance in options.items():
            if key.startswith("table_") and key != "table_size":
                left, right, *products = map(int, key.split("_")[1:])
                reactions.append(Reaction(left, right, tuple(products), chance))
        return cls(int(options["table_size"]), tuple(reactions), names)


@lru_cache(maxsize=256)
def table_mirror(distribution: Distribution, table: Table) -> tuple[int, ...] | None:
    """Return each species' mirror image, if swapping them and left for right changes nothing.

    The mirror moves at the middle velocity. Where species share a velocity, there are several ways
    to pair them, and each is followed until a reaction contradicts it.
    """
    velocities, fractions = distribution.centred_velocities, distribution.fractions
    chances = {one[:3]: one.chance for one in table.reactions}
    roles = [_role(table, k) for k in range(table.size)]

    def alike(one: int, other: int) -> bool:
        return (
            abs(velocities[one] + velocities[other]) <= MIRROR_TOLERANCE * distribution.span
            and abs(fractions[one] - fractions[other]) <= MIRROR_TOLERANCE
            and roles[one] == roles[other]
        )

    def consistent(image: Mapping[int, int]) -> bool:
        for left, right, products, chance in table.reactions:
            if all(k in image for k in (left, right, *products)):
                turned = image[right], image[left], tuple(image[k] for k in products[::-1])
                if not math.isclose(chances.get(turned, 0), chance, rel_tol=MIRROR_TOLERANCE):
                    return False
        return True

    def completions(image: dict[int, int]) -> Iterator[dict[int, int]]:
        unpaired = [k for k in range(table.size) if k not in image]
        if not unpaired:
            yield image
        for other in unpaired:
            longer = image | {unpaired[0]: other, other: unpaired[0]}
            if alike(unpaired[0], other) and consistent(longer):
                yield from completions(longer)

    found = next(completions({}), None)
    return tuple(found[k] for k in range(table.size)) if found else None


def _role(table: Table, species: int) -> tuple[int, int]:
    """Count the reactions that take a species, and those that give it. Mirror images agree."""
    taking = sum(species in (one.left, one.right) for one in table.reactions)
    return taking, sum(species in one.products for one in table.reactions)
