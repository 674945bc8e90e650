"""The exponent of c = 0.3·u^(−0.9)·f in u = 1 + t ≤ 2²⁴, from 10¹⁰ particles, for corrections f
that hardly die. The size a is drawn from 0.2 to 0.6, with either sign. In the last two rows c never
becomes a pure power, and no finite run can tell that from a change in α.
"""

import numpy as np

from ballistic import analysis
from calibration.synthetic import noisy, power_law, result

SEEDS = 200
FACTORS = {
    "1 + 0.3·u^(−1/4) − 0.8·u^(−1/2)": lambda t, a: (
        1 + 0.3 / (1 + t) ** 0.25 - 0.8 / (1 + t) ** 0.5
    ),
    "1 + a·u^(−0.1)": lambda t, a: 1 + a * (1 + t) ** -0.1,
    "1 + a/ln(e + t)": lambda t, a: 1 + a / np.log(np.e + t),
    "ln(e + t)^a": lambda t, a: np.log(np.e + t) ** a,
    "ln(e + t)": lambda t, a: np.log(np.e + t),
}
LIMITS = list(FACTORS)[1:]


def trial(seed):
    rng = np.random.default_rng(seed)
    a = rng.choice([-1, 1]) * rng.uniform(0.2, 0.6)
    for label, factor in FACTORS.items():
        curve = power_law(0.9, lambda t, factor=factor: factor(t, a))
        data = noisy(rng, {"a": curve}, particles=1e10, t_max=2**24)
        yield label, result(analysis.asymptotic_exponents(data), "alpha"), 0.9
