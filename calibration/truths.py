"""What is known of the long-time limits at a point of a sweep."""

from ballistic import theory
from ballistic.analysis.decay.winner import UNDECIDED
from ballistic.analysis.fitting.status import Cause
from ballistic.model import PLAIN
from ballistic.sampling import Model
from ballistic.theory.variants import critical_p0

#: Stands for an exponent, amplitude or ratio that does not exist, so that any value misses it.
NONE = 0.0
CRITICAL_EXPONENT = 2 / 3


def distance(model: Model) -> float | None:
    """Return p0 less its critical value, or None if the model is not solved."""
    if theory.exact_final(model) is None:
        return None
    critical = critical_p0(model.variant)
    return 1.0 if critical is None else round(_p0(model) - critical, 9)


def _p0(model: Model) -> float:
    return model.mixture.fractions[model.mixture.velocities.index(0)]


def exponent(model: Model, group: str, found: float, found_winner: str) -> float:
    """Return a group's exponent.

    Movers that win decay as t^(−1/2), and slower groups as 1/t. No other group follows a power.
    In a model that is not solved the run's own winner is taken, or else the nearer exponent.
    """
    if not model.distribution.is_mirror_symmetric:
        return NONE  # One species is left for ever.
    if distance(model) == 0:
        return CRITICAL_EXPONENT
    groups, best = list(model.groups()), winner(model) or found_winner
    if best not in groups:
        return 1 / 2 if found < 3 / 4 else 1.0
    if best == "stationary" or groups.index(group) > groups.index(best):
        return NONE
    return 1 / 2 if group == best else 1.0


def amplitude(model: Model, group: str) -> float | None:
    """Return a group's amplitude, if it is known."""
    if model.variant != PLAIN or (above := distance(model)) is None:
        return None
    name = "stationary" if group == "stationary" else "mover"
    return NONE if above > 0 else theory.asymptotes(_p0(model))[name].amplitude


def ratio(model: Model, quantity: str) -> float | None:
    """Return the limit of a ratio, if it is known."""
    if quantity == "ratio_slow_to_stationary":
        return None  # Where the fast ones win, both decay as 1/t.
    if distance(model) != 0:
        return NONE
    movers, stationaries = (amplitude(model, group) for group in ("fast", "stationary"))
    return movers / stationaries if movers and stationaries else None


def winner(model: Model) -> str | None:
    """Return the group that outlasts the others, if that is known."""
    if (above := distance(model)) is not None:
        return UNDECIDED if above == 0 else "stationary" if above > 0 else "fast"
    # Particles vanish in pairs of two species, so a majority is never used up.
    shares = zip(model.mixture.species, model.mixture.fractions, strict=True)
    return next((name for name, share in shares if share > 1 / 2 and model.variant == PLAIN), None)


def is_true_finding(model: Model, cause: Cause, group: str) -> bool | None:
    """Tell whether a group rightly has no power law, or a ratio no limit; None for other causes."""
    if (above := distance(model)) is None:
        return None
    return {
        Cause.SATURATES: above > 0 and group == "stationary",
        Cause.FASTER: above > 0 and group != "stationary",
        Cause.NO_LIMIT: above != 0,
    }.get(cause)
