"""Collapses of made-up transitions with two groups. Each seed draws p* from 0.2 to 0.7, α from 0.55
to 0.9, ν from 1.5 to 4, the correction exponent ω from 0.2 to 1, two correction terms of opposed
signs, the scaling functions, t_max from 2¹⁴ to 2¹⁹ and a noise there of 0.2% to 2%.
"""

import numpy as np

from ballistic.analysis.collapse import fit_collapse
from ballistic.analysis.fitting.result import quantities
from calibration.transitions import draw_transition

SEEDS = 100


def draw(seed, **options):
    """Return the curves of one transition, and its exact values."""
    rng = np.random.default_rng(seed)
    t_max = 2.0 ** rng.integers(14, 20)
    particles = t_max * 10 ** rng.uniform(3.5, 5.5)
    transition = draw_transition(rng, t_max, **options)
    return transition.replicas(rng, particles=particles, t_max=t_max), transition.truths


def results(replicas, truths):
    for quantity, found in quantities(fit_collapse(replicas, "p")).items():
        if quantity in truths:
            # The four tails are alike, so they share a row.
            name = quantity if quantity.count("_") < 2 else quantity.rsplit("_", 2)[0] + "_*"
            yield f"`{name}`", found, truths[quantity]


def trial(seed):
    return results(*draw(seed))
