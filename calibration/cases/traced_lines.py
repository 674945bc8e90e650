"""Every point of two traced phase diagrams, against the exact line: p0 with the chance b that a
stationary forms, and p0 with the weight of clusters of three among single stationaries."""

from itertools import pairwise

from ballistic.studies import InProcess, study_class

SEEDS = 6
FIRST_SEED = 40_001
_P0 = {"from": 0, "to": 0.4}
PLANES = {
    "coalescence": {"plane": {"p0": _P0, "b": {"from": 0, "to": 0.8}}},
    "clusters": {
        "plane": {"p0": _P0, "cluster_weight_3": {"from": 0, "to": 2}},
        "clusters": {"sizes": [1, 3], "weights": [1, 1]},
    },
}


def trial(seed):
    for label, settings in PLANES.items():
        study = study_class("phase-diagram")(
            name="plane", tolerance=0.01, points=4, divisions=8, **settings
        )
        rows = study.run(InProcess(), seed).estimates
        for found, exact in pairwise(rows):
            if exact.quantity == f"exact_{found.quantity}":
                yield f"a point of the line, {label}", found, exact.value
