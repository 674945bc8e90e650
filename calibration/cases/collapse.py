"""The free collapse of the three-velocity model, on a range that is not centred on 1/4."""

STUDY: dict = {
    "name": "collapse",
    "kind": "collapse",
    "p0": {"from": 0.175, "to": 0.34, "count": 12},
    "particles": 4e7,
    "t_max": 32768,
}
SEEDS = 40
TRUTHS: list[tuple[str, dict, float]] = [
    ("p0_critical", {}, 1 / 4),
    ("alpha", {}, 2 / 3),
    ("crossover_exponent", {}, 3),
    ("collapse_quality", {}, 1),
    ("tail_stationary_below", {}, -1 / 3),
    ("tail_fast_below", {}, 1 / 6),
    ("tail_stationary_above", {}, 2 / 3),
    ("delta_exponent_stationary_below", {}, -1),
    ("delta_exponent_fast_below", {}, 1 / 2),
    ("c0_final_exponent", {}, 2),
]
