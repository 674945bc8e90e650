"""A slow impurity against the Bessel formula, and a fast one by two independent methods."""

STUDY: dict = {
    "name": "impurity",
    "kind": "impurity",
    "w": [0.5, 3],
    "particles": 2e6,
    "t_max": 1024,
}
SEEDS = 120
TRUTHS: list[tuple[str, dict, float]] = [
    ("alpha_impurity", {"w": 0.5}, 1),
    ("exact_survival_ratio", {"w": 0.5}, 1),
    ("direct_survival_ratio", {"w": 3}, 1),
]
