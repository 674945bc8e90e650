"""Asymptotic exponents, amplitudes and survivors, below, at and above the critical point."""

import math

from ballistic import theory

STUDY = {"kind": "curves", "p0": [0.1, 0.25, 0.3], "particles": 3e8, "t_max": 1e5}

_STATIONARY = 2 ** (2 / 3) / (4 * math.gamma(2 / 3) ** 2)
_MOVER = _STATIONARY / 2 + 3 / (8 * math.gamma(1 / 3))

SEEDS = 40
TRUTHS = [
    ("alpha_stationary", {"p0": 0.25}, 2 / 3),
    ("alpha_fast", {"p0": 0.25}, 2 / 3),
    ("amplitude_stationary", {"p0": 0.25}, _STATIONARY),
    ("amplitude_fast", {"p0": 0.25}, _MOVER),
    ("ratio_fast_to_stationary", {"p0": 0.25}, _MOVER / _STATIONARY),
    ("alpha_stationary", {"p0": 0.1}, 1.0),
    ("alpha_fast", {"p0": 0.1}, 1 / 2),
    ("c0_final", {"p0": 0.3}, theory.final_stationary(0.3)),
]
