"""A search by the stream in two directions on the velocities −1, 0 and 1, which it treats as
asymmetric."""

STUDY = {"kind": "critical-point", "vary": ["p0", "p_plus"], "tolerance": 2e-3}
SEEDS = 40
FIRST_SEED = 40_001
TRUTHS = [
    ("p0_critical", {}, 1 / 4),
    ("p_plus_critical", {}, 3 / 8),
    ("alpha_critical", {}, 2 / 3),
]
