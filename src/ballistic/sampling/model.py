"""One model, built: its species, its gaps and its variant."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ballistic.model import MIN_TIME, PLAIN, POISSON, Distribution, Mixture, Point, Spacing, Variant
from ballistic.model.levels import check_cascade
from ballistic.model.mixture import NamedMixture
from ballistic.model.support import check_use, departures, has_species, mirror_of, with_births
from ballistic.sampling.replicas import check_supported, make_point

Groups = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True, slots=True)
class Model:
    """All that a simulation needs but its length and seed.

    Stationaries that are only born count as present in the mixture, with fraction 0. With a law
    of velocities, the mixture only holds the place of that law.
    """

    mixture: Mixture
    spacing: Spacing = POISSON
    variant: Variant = PLAIN

    def __post_init__(self) -> None:
        given = self.mixture
        if isinstance(given, NamedMixture):
            object.__setattr__(self, "variant", replace(self.variant, table=given.table))
        distribution = with_births(given.distribution, self.variant)
        if distribution is not given.distribution:
            if 0 not in given.velocities:
                given = Mixture.general((*given.velocities, 0), (*given.fractions, 0))
            object.__setattr__(self, "mixture", replace(given, distribution=distribution))

    @property
    def distribution(self) -> Distribution:
        return self.mixture.distribution

    @property
    def is_plain(self) -> bool:
        """Whether this is the paper's model, with whichever law of gaps."""
        return not departures(self.spacing, self.variant)

    @property
    def has_species(self) -> bool:
        """False for continuous velocities, whose particles are counted together."""
        return has_species(self.variant)

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the distribution's species, in the order in which kernels count them."""
        return tuple(self.mixture.species[k] for k in self.mixture.indices)

    @property
    def mirror(self) -> tuple[int, ...] | None:
        """For each of `names`, the index of its mirror image; None without that symmetry."""
        return mirror_of(self.distribution, self.variant)

    def check_use(self, use: str) -> None:
        """Raise `InputError`, with the reason, unless the model has "rivals" or a "mean field"."""
        check_use(self.spacing, self.variant, use)

    def groups(self) -> dict[str, tuple[str, ...]]:
        """Return `Mixture.groups`.

        >>> from ballistic.model import Coalescence
        >>> Model(Mixture.symmetric(), variant=Variant(coalescence=Coalescence(b=0.5))).groups()
        {'stationary': ('stationary',), 'fast': ('fast_left', 'fast_right')}
        """
        return self.mixture.groups()

    def teams(self, groups: Groups | None = None) -> dict[str, tuple[str, ...]]:
        """Join those of `groups` that have the same velocities, as only a table's can.

        They never meet, so they are no rivals, and outlast the others together.
        """
        velocities = dict(zip(self.names, self.distribution.velocities, strict=True))
        alike: dict[frozenset[float], dict[str, tuple[str, ...]]] = {}
        for name, group in (groups or self.groups()).items():
            alike.setdefault(frozenset(velocities[one] for one in group), {})[name] = group
        return {"+".join(team): sum(team.values(), ()) for team in alike.values()}

    def check(self, observable: str, t_max: float = MIN_TIME) -> None:
        """Raise `InputError`, with the reason, unless an observable can be sampled this long."""
        if observable.endswith("cascade"):
            check_cascade(self.distribution, t_max, self.variant, steered=observable != "cascade")
        check_supported(self.distribution, self.spacing, self.variant, observable)

    def point(
        self,
        *,
        t_max: float,
        seed: int,
        observable: str = "lifetimes",
        options: Mapping[str, float] | None = None,
    ) -> Point:
        """Return what `make_point` does for this model."""
        return make_point(
            self.distribution,
            t_max=t_max,
            seed=seed,
            spacing=self.spacing,
            variant=self.variant,
            observable=observable,
            options=options,
        )
