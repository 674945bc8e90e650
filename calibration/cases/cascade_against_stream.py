"""The tricritical point of the velocities −1, 0 and `v_plus`, and the triple point of five
velocities, by cascade less by the stream. The cascades are as short as those of a traced phase
diagram."""

from ballistic.studies import InProcess, study_class
from calibration.searches import by_cascade, difference

SEEDS = 8
FIRST_SEED = 40_001


def trial(seed):
    for v_plus in 0.5, 3:
        search = by_cascade(seed, {"vary": ["p0", "p_plus"], "v_plus": v_plus}, exponents=False)
        study = study_class("phase-diagram")(name="stream", v_plus=v_plus, divisions=2)
        stream = {row.quantity: row for row in study.run(InProcess(), seed).estimates}
        for name, found in zip(("p0_critical", "p_plus_critical"), search.positions(), strict=True):
            yield f"`{name}`, v_plus = {v_plus}", difference(found, stream[name]), 0
    five = {"vary": ["p0", "p1"], "epsilon": 0.5}
    search = by_cascade(seed, five, exponents=False)
    study = study_class("critical-point")(name="stream", tolerance=5e-3, **five)
    for found, row in zip(search.positions(), study.run(InProcess(), seed).estimates, strict=False):
        yield f"`{row.quantity}`, five velocities", difference(found, row), 0
