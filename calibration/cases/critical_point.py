"""The search on the three-velocity model. Its stopping rule is part of what is calibrated."""

import numpy as np

from ballistic import theory
from ballistic.model import time_grid

STUDY = {"kind": "critical-point", "vary": "p0", "tolerance": 5e-4}

_TIMES = [time for time in time_grid(1e4) if time >= 1e2]
_EXACT = theory.three_velocity(0.25, _TIMES)
_WINDOW_SLOPE = np.polyfit(np.log(_TIMES), np.log(_EXACT.stationary * _EXACT.mover) / 2, 1)[0]

SEEDS = 40
TRUTHS = [
    ("p0_critical", {}, 1 / 4),
    ("alpha_critical", {}, 2 / 3),
    ("alpha_window", {}, -_WINDOW_SLOPE),
]
