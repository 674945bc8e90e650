"""Searches by cascade along a number by which a cascade has no derivative. The cascades are as
short as those of a traced phase diagram."""

from ballistic import theory
from calibration.searches import by_cascade

SEEDS = 8
FIRST_SEED = 40_001
MODELS = [
    {"vary": "coalescence_b", "p0": 0.15},
    {"vary": "cluster_weight_3", "p0": 0.15, "clusters": {"sizes": [1, 3], "weights": [1, 1]}},
]


def trial(seed):
    for model in MODELS:
        search = by_cascade(seed, model, exponents=False)
        exact = theory.exact_critical(search.space.along, *search.between[0])
        yield f"`{model['vary']}_critical`", search.positions()[0], exact
