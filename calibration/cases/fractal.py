"""The surviving stationaries of the three-velocity model, with the critical point measured too."""

from math import sqrt

STUDY: dict = {
    "name": "fractal",
    "kind": "fractal",
    "p0": [0.263, 0.268, 0.275, 0.284, 0.295, 0.31],
    "t_max": [327680, 131072, 49152, 20480, 8192, 4096],
    "particles": 6e7,
    "pilot_particles": 1.5e7,
}
SEEDS = 40
TRUTHS: list[tuple[str, dict, float]] = [
    ("fractal_dimension", {}, 1 / 3),
    ("fractal_dimension_boxes", {}, 1 / 3),
    ("fractal_dimension_gaps", {}, 1 / 3),
    ("crossover_length_exponent", {}, 3),
    ("density_exponent", {}, 2),
    ("p0_critical", {}, 1 / 4),
    *(("survivor_density", {"p0": p0}, (2 * sqrt(p0) - 1) ** 2) for p0 in (0.263, 0.284)),
]
