"""The stretch of the initial line that a picture of space and time depends on."""

from ballistic.errors import InputError
from ballistic.model.distribution import Distribution
from ballistic.model.speeds import top_speed
from ballistic.model.variant import Variant

MAX_PARTICLES = 1e6


def fastest(distribution: Distribution, variant: Variant) -> float:
    """Return a speed that no particle exceeds."""
    law = variant.velocity_law
    return top_speed(law) if law else max(map(abs, distribution.velocities))


def span(distribution: Distribution, variant: Variant) -> float:
    """Return a relative speed that no two particles exceed."""
    return 2 * fastest(distribution, variant) if variant.velocity_law else distribution.span


def light_cone(
    distribution: Distribution, variant: Variant, length: float, t_max: float
) -> tuple[float, float]:
    """Return where it starts and ends, or raise `InputError` if it holds too many particles."""
    # A line drawn in the window may end outside it, on a partner from further out still.
    margin = 3 * t_max * fastest(distribution, variant)
    at_rest = dict(zip(distribution.velocities, distribution.fractions, strict=True)).get(0, 0)
    particles = (length + 2 * margin) * (1 + at_rest * max(variant.clusters.mean - 1, 0))
    if particles > MAX_PARTICLES:
        raise InputError(
            f"the window's light cone holds {particles:.3g} particles; lower length or t_max "
            f"to keep it to {MAX_PARTICLES:g}"
        )
    return -margin, length + margin
