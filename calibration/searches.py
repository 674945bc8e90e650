"""Searches by cascade without the run of the stream that a study adds for its curves."""

import math

from ballistic.analysis.fitting.result import Measured
from ballistic.studies import InProcess, study_class
from ballistic.studies.search.base import Goal
from ballistic.studies.search.cascade import ByCascade
from ballistic.studies.search.together import run_together


def by_cascade(seed, settings, *, boxes=False, **goal):
    """Return a finished search. Without a tolerance, it stops after its first, small cascades."""
    study = study_class("critical-point")(name="search", **settings)
    (row,) = study.rows()
    search = ByCascade(space=study.space(row), goal=Goal(**goal), seed=seed, boxes=boxes)
    run_together([search], InProcess())
    return search


def difference(one, other):
    """Return the gap between two independent results, whose exact value is 0."""
    status = other.status if one.status == "ok" else one.status
    return Measured(one.value - other.value, math.hypot(one.error, other.error), status=status)
