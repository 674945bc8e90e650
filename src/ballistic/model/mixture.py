"""Named species over a velocity distribution: the paper's model families."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from ballistic.errors import InputError
from ballistic.model.canonical import canonical
from ballistic.model.distribution import Distribution, canonical_velocities
from ballistic.model.noise import fraction_without_noise
from ballistic.model.table import Table, table_mirror

SYMMETRIC_SPECIES = ("fast_left", "slow_left", "stationary", "slow_right", "fast_right")
ASYMMETRIC_SPECIES = ("fast_left", "stationary", "fast_right")


@dataclass(frozen=True, slots=True)
class Mixture:
    """Species in ascending order of velocity, those with fraction 0 included."""

    species: tuple[str, ...]
    velocities: tuple[float, ...]
    distribution: Distribution

    @property
    def fractions(self) -> tuple[float, ...]:
        """The initial concentration of each species."""
        present = dict(zip(self.distribution.velocities, self.distribution.fractions, strict=True))
        return tuple(present.get(velocity, 0.0) for velocity in self.velocities)

    @property
    def indices(self) -> tuple[int, ...]:
        """The place in `species` of each species of the distribution, which the kernels count."""
        return tuple(map(self.velocities.index, self.distribution.velocities))

    def groups(self) -> dict[str, tuple[str, ...]]:
        """Name the species that occur, joining those that are mirror images by construction.

        >>> Mixture.symmetric(p0=0.25).groups()
        {'stationary': ('stationary',), 'fast': ('fast_left', 'fast_right')}
        """
        velocities, fractions = self.distribution.velocities, self.distribution.fractions
        label = {v: self.species[self.velocities.index(v)] for v in velocities}
        mirrored = velocities == tuple(-v for v in velocities[::-1])
        if self.species == ASYMMETRIC_SPECIES or not mirrored or fractions != fractions[::-1]:
            return {name: (name,) for name in label.values()}
        groups: dict[str, tuple[str, ...]] = {"stationary": (label[0],)} if 0 in label else {}
        for v in (v for v in velocities if v > 0):
            named = self.species == SYMMETRIC_SPECIES
            name = label[v].removesuffix("_right") if named else f"speed_{v:.12g}"
            groups[name] = (label[-v], label[v])
        return groups

    @classmethod
    def symmetric(cls, *, p0: float = 0.0, p1: float = 0.0, epsilon: float | None = None) -> Self:
        """A fraction `p0` at rest, `p1` at speed `epsilon` and the rest at speed 1.

        Without `epsilon` the two slow species are empty and their velocity is NaN.
        """
        p0, p1 = map(fraction_without_noise, (p0, p1))
        fast = _remainder(p0=p0, p1=p1) / 2
        if epsilon is None:
            if p1 > 0:
                raise InputError(f"p1 is {p1:g} but epsilon is not set; give the slow speed")
            distribution = Distribution.of((-1, 0, 1), (fast, p0, fast))
            return cls(SYMMETRIC_SPECIES, (-1.0, math.nan, 0.0, math.nan, 1.0), distribution)
        slow = canonical(check_epsilon(epsilon))
        velocities = (-1.0, -slow, 0.0, slow, 1.0)
        fractions = (fast, p1 / 2, p0, p1 / 2, fast)
        return cls(SYMMETRIC_SPECIES, velocities, Distribution.of(velocities, fractions))

    @classmethod
    def asymmetric(cls, *, p0: float, p_plus: float, v_plus: float = 1.0) -> Self:
        """A fraction `p0` at rest, `p_plus` at velocity `v_plus` and the rest at −1."""
        if not v_plus > 0:
            raise InputError(f"v_plus is {v_plus:g}; give a positive velocity")
        p0, p_plus = map(fraction_without_noise, (p0, p_plus))
        velocities = (-1.0, 0.0, canonical(v_plus))
        fractions = (_remainder(p0=p0, p_plus=p_plus), p0, p_plus)
        return cls(ASYMMETRIC_SPECIES, velocities, Distribution.of(velocities, fractions))

    @classmethod
    def general(cls, velocities: Iterable[float], fractions: Iterable[float]) -> Self:
        """Any velocities, each species named after its own, as in ``v=-0.5``."""
        given = list(velocities) if isinstance(velocities, Iterable) else velocities
        return cls.by_velocity(Distribution.of(given, fractions), canonical_velocities(given))

    @classmethod
    def by_velocity(cls, distribution: Distribution, velocities: Iterable[float]) -> Self:
        """Name species after `velocities`, which include the distribution's, exactly as given."""
        ascending = tuple(sorted(velocities))
        return cls(tuple(f"v={v:.12g}" for v in ascending), ascending, distribution)


@dataclass(frozen=True, slots=True)
class NamedMixture(Mixture):
    """The species of a table. The distribution has them all, and may repeat a velocity."""

    table: Table

    @classmethod
    def of(cls, distribution: Distribution, table: Table) -> Self:
        return cls(table.names, distribution.velocities, distribution, table)

    @property
    def fractions(self) -> tuple[float, ...]:
        return self.distribution.fractions

    @property
    def indices(self) -> tuple[int, ...]:
        return tuple(range(len(self.species)))

    def groups(self) -> dict[str, tuple[str, ...]]:
        """Join mirror images, from the slowest pair on, under a name such as ``L+R``."""
        occurring = sorted(self.table.occurring(self.distribution))
        members: list[tuple[int, ...]] = [(k,) for k in occurring]
        if mirror := table_mirror(self.distribution, self.table):
            members = [tuple({mirror[k]: 0, k: 0}) for k in occurring if mirror[k] <= k]
        named = [tuple(self.species[k] for k in some) for some in members]
        return {"+".join(names): names for names in named}


def check_epsilon(epsilon: float) -> float:
    """Return `epsilon` if it is a ratio of a slow speed to a fast one."""
    if 1 < epsilon < math.inf:
        raise InputError(
            f"epsilon is {epsilon:g}, but it is the slow speed over the fast one; "
            f"write {1 / epsilon:.6g} for what the paper's simulations call ε = {epsilon:g}"
        )
    if not 0 < epsilon < 1:
        raise InputError(f"epsilon is {epsilon:g}; give a speed ratio strictly between 0 and 1")
    return epsilon


def _remainder(**fractions: float) -> float:
    for name, fraction in fractions.items():
        if not 0 <= fraction <= 1:
            raise InputError(f"{name} is {fraction:g}; give a fraction from 0 to 1")
    total = canonical(sum(fractions.values()))
    if total > 1:
        raise InputError(f"{' + '.join(fractions)} is {total:g}; lower it to 1 or less")
    return 1 - total
