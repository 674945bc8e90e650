"""What a model supports: which of its parts go together, and what can be asked of it."""

from itertools import combinations

from ballistic.errors import InputError
from ballistic.model.distribution import Distribution
from ballistic.model.spacing import Spacing
from ballistic.model.variant import PLAIN, TRIPLE_RULES, Variant

#: The departures that the kernel for general collision rules serves.
RULES = ("coalescence", "clusters", "spacing: lattice")
# For such velocities, two collision times on a lattice are equal as doubles only if they tie.
LATTICE_STEP = 1 / 16
LATTICE_SPEED = 16
#: Why a departure rules out another departure, or a use: a contest of "rivals", or "mean field".
OBSTACLES = {
    ("velocity_law", "coalescence"): (
        "outcomes are decided by the species that meet, and a density of velocities has no "
        "species; give up to 256 `velocities` in its place"
    ),
    ("velocity_law", "clusters"): (
        "clusters are made of stationaries, and in a density of velocities nobody is at rest"
    ),
    ("velocity_law", "rivals"): (
        "continuous velocities have no rival species, and so no transition; use `curves`"
    ),
    ("velocity_law", "mean field"): (
        "there is one rate equation for each species, and a density of velocities has no species; "
        "give up to 256 `velocities` in its place"
    ),
    ("coalescence", "clusters"): (
        "a mover that flies on would meet all of a cluster at one instant, which has no rule"
    ),
    ("coalescence", "spacing: lattice"): (
        "with unit gaps three particles meet at once, and the chances are those of two; "
        "{law: gamma, shape: 1e6} gives gaps of nearly 1 without such ties"
    ),
    ("coalescence", "mean field"): "the rate equations are those of annihilation alone",
    ("clusters", "spacing: lattice"): (
        "with unit gaps two movers reach a cluster at once, and `triple` is a rule for one "
        "stationary; {law: gamma, shape: 1e6} gives gaps of nearly 1 without such ties"
    ),
    ("clusters", "mean field"): (
        "rate equations ignore where particles are, so they cannot tell a cluster from as many "
        "single stationaries"
    ),
    ("spacing: lattice", "mean field"): (
        "rate equations ignore where particles are, so they know neither gaps nor ties"
    ),
}


def departures(spacing: Spacing, variant: Variant) -> tuple[str, ...]:
    """Name the settings in which a model departs from plain annihilation.

    >>> departures(Spacing("lattice"), Variant(triple="all-vanish"))
    ('spacing: lattice',)
    """
    present = {
        "velocity_law": variant.velocity_law is not None,
        "coalescence": variant.coalescence != PLAIN.coalescence,
        "clusters": variant.clusters != PLAIN.clusters,
        # Continuous velocities never tie, so to them this is a law of gaps like any other.
        "spacing: lattice": spacing.law == "lattice" and variant.velocity_law is None,
    }
    return tuple(name for name, found in present.items() if found)


def has_rule(spacing: Spacing, variant: Variant) -> bool:
    """Tell whether a model needs the kernel for general collision rules."""
    return any(name in RULES for name in departures(spacing, variant))


def has_species(variant: Variant) -> bool:
    """Tell whether the particles fall into a few species, as all but continuous velocities do."""
    return variant.velocity_law is None


def kernel_for(spacing: Spacing, variant: Variant) -> str:
    """Name the compiled code that a model needs."""
    if has_rule(spacing, variant):
        return "rules"
    return "plain" if has_species(variant) else "continuous"


def mirror_of(distribution: Distribution, variant: Variant) -> tuple[int, ...] | None:
    """Return the index of each species' mirror image, or None if the model has no such symmetry.

    >>> mirror_of(Distribution.of([0, 1, 2], [0.4, 0.2, 0.4]), PLAIN)
    (2, 1, 0)
    """
    # These single out the frame in which stationaries rest.
    rest_matters = variant.coalescence != PLAIN.coalescence or variant.clusters != PLAIN.clusters
    if distribution.is_symmetric_about_rest if rest_matters else distribution.is_mirror_symmetric:
        return tuple(reversed(range(len(distribution.velocities))))
    return None


def check_use(spacing: Spacing, variant: Variant, use: str) -> None:
    """Raise `InputError`, with the reason, if `OBSTACLES` keep a model from a use."""
    for name in departures(spacing, variant):
        if reason := OBSTACLES.get((name, use)):
            raise InputError(f"{name} rules out {use}: {reason}")


def outcomes(spacing: Spacing, variant: Variant) -> tuple[str, ...]:
    """Name what a collision can lead to. The left particle is the faster one.

    In a triple, left and right are the outer two, and the middle one always vanishes.
    """
    if "coalescence" in departures(spacing, variant):
        return ("both_vanish", "left_survives", "right_survives", "stationary_forms")
    if variant.triple:
        return ("both_vanish", "triple_vanishes", "triple_left_survives", "triple_right_survives")
    return ("both_vanish",)


def with_births(distribution: Distribution, variant: Variant) -> Distribution:
    """Return the distribution with velocity 0, at fraction 0, if stationaries are only born."""
    velocities, fractions = distribution.velocities, distribution.fractions
    if variant.coalescence.b and len(velocities) == 2 and velocities[0] < 0 < velocities[1]:
        return Distribution((velocities[0], 0.0, velocities[1]), (fractions[0], 0.0, fractions[1]))
    return distribution


def check_variant(distribution: Distribution, spacing: Spacing, variant: Variant) -> None:
    """Raise `InputError`, with the reason, unless the parts of a model go together."""
    names, velocities = departures(spacing, variant), list(distribution.velocities)
    for one, other in combinations(names, 2):
        if reason := OBSTACLES.get((one, other)):
            raise InputError(f"{one} cannot be combined with {other}: {reason}")
    if variant.triple and "spacing: lattice" not in names:
        raise InputError(
            "triple is set, but three particles meet at once only with spacing: lattice and "
            "without a velocity_law; remove triple"
        )
    one_each_way = max(sum(v < 0 for v in velocities), sum(v > 0 for v in velocities)) <= 1
    if "coalescence" in names and not one_each_way:
        raise InputError(
            f"coalescence is defined for left-movers, stationaries and right-movers, but the "
            f"velocities are {velocities}; keep one on each side of 0"
        )
    # A sweep of three velocities may start from p0 = 0.
    if "clusters" in names and 0 not in velocities and not one_each_way:
        raise InputError(
            f"clusters are made of stationaries, but the velocities are {velocities}; "
            "add some at rest, or remove clusters"
        )
    if "spacing: lattice" in names and len(velocities) > 2:
        _check_triples(velocities, variant)


def _check_triples(velocities: list[float], variant: Variant) -> None:
    if len(velocities) > 3:
        raise InputError(
            f"with spacing: lattice and {len(velocities)} velocities, four particles could meet at "
            "once, and there is no rule for that; use three velocities, or another spacing"
        )
    if any(v % LATTICE_STEP or abs(v) > LATTICE_SPEED for v in velocities):
        raise InputError(
            f"with spacing: lattice, rounding would decide the ties of the velocities {velocities};"
            f" choose units in which they are multiples of 1/16, with speeds ≤ {LATTICE_SPEED}"
        )
    if not variant.triple:
        raise InputError(
            "with spacing: lattice, three particles can meet at once; "
            f"set triple to {' or '.join(TRIPLE_RULES)}"
        )
