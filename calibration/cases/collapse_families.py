"""Collapses of made-up transitions with two groups. Each seed draws p* from 0.2 to 0.7, α from 0.55
to 0.9, ν from 1.5 to 4, the correction exponent ω from 0.2 to 1, two correction terms of opposed
signs, the scaling functions, t_max from 2¹⁴ to 2¹⁹ and a noise there of 0.2% to 2%.
"""

import numpy as np

from ballistic.analysis.collapse import fit_collapse
from ballistic.studies.kinds.collapse.family import estimates
from calibration.transitions import draw_transition

SEEDS = 100


def trial(seed):
    rng = np.random.default_rng(seed)
    t_max = 2.0 ** rng.integers(14, 20)
    particles = t_max * 10 ** rng.uniform(3.5, 5.5)
    transition = draw_transition(rng, t_max)
    fitted = fit_collapse(transition.replicas(rng, particles=particles, t_max=t_max), "p")
    for row in estimates(fitted, {}):
        if row.quantity in transition.truths:
            # The four tails are alike, so they share a row.
            name = row.quantity if row.quantity.count("_") < 2 else row.quantity.rsplit("_", 2)[0]
            label = f"`{name}`" if name == row.quantity else f"`{name}_*`"
            yield label, row, transition.truths[row.quantity]
