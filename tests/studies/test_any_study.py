"""Any study that a config accepts runs to its report, and what it calls `ok` agrees with theory.

Kinds, methods and models are drawn, extremes included; only the amount of work is kept tiny. For a
longer hunt, set STUDY_DRAWS (for each kind and method), STUDY_SEED, and perhaps STUDY_FIGURES=0.
"""

import math
import os
import tempfile
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from ballistic import theory
from ballistic.analysis.fitting import status
from ballistic.analysis.fitting.status import Cause
from ballistic.config import parse_config
from ballistic.errors import InputError
from ballistic.model import MAX_TIME, MIN_TIME, last_grid_time
from ballistic.model.levels import SMALLEST_POOL
from ballistic.report.page import write_report
from ballistic.report.plates import save_plates
from ballistic.sampling import Request, sampler_for
from ballistic.studies import InProcess, study_class, study_kinds
from ballistic.studies.kinds.critical_point import cascade_results
from ballistic.studies.kinds.curves import study as curves_study
from ballistic.studies.kinds.curves.cascades import cascade_requests
from ballistic.studies.model_settings import ModelSettings
from ballistic.studies.outputs import read_output, write_result
from ballistic.theory.collisions import exact_collisions

DRAWS = int(os.environ.get("STUDY_DRAWS", "1"))
SEED = int(os.environ.get("STUDY_SEED", "0"))
WITH_FIGURES = os.environ.get("STUDY_FIGURES") != "0"

# An error from 8 replicas is exceeded this many times by chance once in 2,000 comparisons.
SIGMAS = 6
# The same odds for the largest miss among a curve's hundred or so times.
SIGMAS_ALONG_A_CURVE = 12
# A draw is dropped once its samplers forecast more core seconds than this.
MOST_SECONDS = 4
MOST_ATTEMPTS = 100
STEERED_POOL_SHRINKAGE = 32


def pick(*values):
    return st.sampled_from(values)


def group(required=None, **optional):
    return st.fixed_dictionaries(required or {}, optional=optional)


def merged(*groups):
    return st.tuples(*groups).map(lambda parts: {k: v for part in parts for k, v in part.items()})


def swept(values):
    """Mostly one value, and sometimes an axis."""
    axis = st.lists(values, min_size=1, max_size=3, unique_by=repr)
    return st.integers(0, 5).flatmap(lambda k: axis if k == 5 else values)


SHARES = pick(0.3, 0.1, 0.25, 0.5, 0.02, 0.7, 0.9, 0, 1, 1e-4, 0.9999, 1e-12)
EPSILONS = pick(0.5, 0.25, 0.9, 0.01, 0.999999, 1e-9)
V_PLUS = pick(1, 2, 0.5, 0.0625, 16, 0.01, 100, 1e6, 1e-9)
TRIPLES = pick("all-vanish", "one-survives")
GAPS = pick("uniform", "poisson", *({"law": "gamma", "shape": k} for k in (0.25, 4, 1e6)))
LAWS = pick("uniform", "gaussian", *({"law": "power", "mu": mu} for mu in (-0.9, 1, 20)))
VELOCITIES = pick(
    *([-1, 0, 1], [-1, 1], [0, 1], [-1, 0], [0], [3], [1, 2, 3], [-1, 0, 2], [-2, -1, 1, 2]),
    *([-1e6, 0, 1e6], [-1e-9, 0, 1e-9], [-1, 0, 1e-9], [1e6 - 1, 1e6], [-16, 0, 16]),
    *([-3, -1, 0, 1, 3], list(range(-7, 8))),
)


@st.composite
def general_velocities(draw, mixing=None):
    velocities, mirrored = draw(VELOCITIES), draw(st.booleans())

    def fractions():
        weights = np.array([draw(pick(1, 3, 10, 1e-4, 0)) for _ in velocities], float)
        weights = weights + weights[::-1] if mirrored else weights
        return (weights / (weights.sum() or 1)).tolist()

    model = {"velocities": velocities, "fractions": fractions()}
    if mixing or draw(st.integers(0, 4)) == 4:
        model |= {"fractions_end": fractions(), "mix": draw(swept(SHARES))}
    return model


@st.composite
def clusters(draw):
    sizes = draw(st.lists(pick(2, 1, 3, 0, 16, 256), min_size=1, max_size=3, unique=True))
    weights = [draw(swept(pick(1, 3, 1e-6, 0))) for _ in sizes]
    if draw(st.integers(0, 7)) == 7:
        sizes[0] = [sizes[0], 5]
    return {"sizes": sizes, "weights": weights}


THREE = group({"p0": swept(SHARES)})
FIVE = group({"p1": swept(SHARES), "epsilon": swept(EPSILONS)}, p0=SHARES)
ASYMMETRIC = group({"p_plus": swept(SHARES)}, p0=SHARES, v_plus=swept(V_PLUS))
MIXTURES = st.one_of(THREE, FIVE, ASYMMETRIC, general_velocities())
CHANCES = group(a=SHARES, b=swept(SHARES), alpha=SHARES, beta=pick(1, 0.99) | SHARES)
RULES = st.one_of(
    group({"coalescence": CHANCES}, spacing=GAPS),
    group({"clusters": clusters()}, spacing=GAPS),
    group({"spacing": pick("lattice", "lattice", ["lattice", "poisson"])}, triple=swept(TRIPLES)),
    group(spacing=swept(GAPS)),
)


@st.composite
def tables(draw):
    """Two products come out half the time at most, so that the collisions end."""
    names = draw(st.lists(pick("L", "S", "R", "$x^$", "_a+", "<b>/", "1"), min_size=1, unique=True))
    species = {name: draw(pick(-1, 1, 0, 0.5, 2)) for name in names}
    weights = {name: draw(pick(1, 3, 1e-4, 0)) + (name == names[0]) for name in names}
    pairs = [f"{a} + {b}" for a in names for b in names if species[a] > species[b]]
    outcomes = st.dictionaries(pick(*names, *pairs), pick("q / 4", 0.25, 0), min_size=1, max_size=2)
    reactions = {pair: draw(outcomes) for pair in pairs if draw(st.booleans())}
    return {
        "species": species,
        "fractions": {name: weight / sum(weights.values()) for name, weight in weights.items()},
        "reactions": reactions,
        **({"parameters": {"q": draw(swept(SHARES))}} if "q /" in str(reactions) else {}),
    }


DISCRETE = st.integers(0, 3).flatmap(lambda k: tables() if k == 3 else merged(MIXTURES, RULES))
CONTINUOUS = group({"velocity_law": swept(LAWS)}, spacing=GAPS | pick("lattice"))
MODELS = st.integers(0, 7).flatmap(lambda k: CONTINUOUS if k == 7 else DISCRETE)
PARTICLES = pick(1, 3e6)


def crossing_times(model):
    """Return times from the first of the grid to what the shortest replicas reach."""
    velocities = model.get("velocities", [-1, np.max(model.get("v_plus", 1)).item()])
    unit = 2 / (max(velocities) - min(velocities) or 2)
    times = [min(max(time * unit, MIN_TIME), MAX_TIME) for time in (6000, 1000, 30, 1)]
    return pick(*times, MIN_TIME)


def timed(models, name="t_max"):
    return models.flatmap(lambda model: crossing_times(model).map(lambda t: model | {name: t}))


def along(name, values):
    """Return the settings that give a number of a model these values."""
    nested = {
        "shape": {"spacing": {"law": "gamma", "shape": values}},
        "cluster_weight_3": {"clusters": {"sizes": [1, 3], "weights": [1, values]}},
    }
    if name.startswith("coalescence_"):
        return {"coalescence": {name.removeprefix("coalescence_"): values}}
    return nested.get(name, {name: values})


@st.composite
def lines(draw, names):
    """Draw a number to vary, and a model that leaves it open."""
    name = draw(pick(*names))
    if name == "mix":
        model = draw(merged(general_velocities(mixing=True), RULES))
    elif name in ("p1", "epsilon"):
        model = draw(merged(FIVE, RULES))
    elif name in ("p_plus", "v_plus"):
        model = draw(merged(ASYMMETRIC, RULES))
    elif name == "p0":
        model = draw(merged(st.one_of(THREE, THREE, FIVE, ASYMMETRIC), RULES))
    else:
        chances = {"coalescence": CHANCES} if name.startswith("coalescence_") else {}
        model = draw(merged(THREE | ASYMMETRIC, group(**chances)))
        model.get("coalescence", {}).pop(name.removeprefix("coalescence_"), None)
    return name, {key: value for key, value in model.items() if key != name}


OF_RULES = ("shape", "cluster_weight_3", *(f"coalescence_{k}" for k in ("a", "b", "alpha", "beta")))
RANGES = pick((0.175, 0.34), (0.01, 0.99), (0.25, 0.2501), (0.5, 0.8), (1e-6, 1e-3), (0, 1))
VALUES = st.builds(
    lambda ends, count: {"from": ends[0], "to": ends[1], "count": count}, RANGES, pick(4, 8)
)


@st.composite
def searches(draw, names, budgets):
    name, model = draw(lines(names))
    model |= {"spacing": "gamma"} if name == "shape" else {}
    model |= along(name, 1) if name == "cluster_weight_3" else {}
    goal = group(
        {"budget": budgets, "tolerance": pick(0.02, 1, 1e-7)},
        between=RANGES,
        fit_window=pick([10, 1000], [1e-3, 1e-2]),
    )
    return model | {"vary": name} | draw(goal)


@st.composite
def collapses(draw):
    name, model = draw(lines(("p0", "p0", "p0", "p1", "epsilon", *OF_RULES)))
    axis = along(name, draw(VALUES))
    if name.startswith("coalescence_"):
        axis["coalescence"] |= model.get("coalescence", {})
    return model | axis


SPHERES = group(
    {"speed": pick(1, 0, 0.5, 1e6, 1e-9), "fraction": pick(1, 0.1, 0, 1e6, 1e-12)},
    radius=pick(1, 1e-2, 1e2),
)
CASCADE = st.just({"method": "cascade"})


def speeds(survivors):
    speed = abs(survivors.velocity)
    return {"flux": speed.sum() / survivors.length, "slow": [(speed < v).sum() for v in (0.1, 1)]}


SPANS = st.fixed_dictionaries({"from": pick(0, 0.2), "to": pick(0.3, 1, 4)})
PLANES = st.fixed_dictionaries({"p0": SPANS, "p_plus": SPANS}) | st.fixed_dictionaries(
    {"b": SPANS, "p0": SPANS}
)
STUDIES = {
    "bullets": group(
        {"bullets": pick(512, 2, 3, 17, 255, 256, 5000), "volleys": pick(1, 1000)},
        speed_law=pick("reciprocal"),
    ),
    "collapse": merged(timed(collapses()), group({"particles": pick(1)}, t_min=pick(1, 500))),
    "collisions": merged(timed(MODELS), group({"particles": PARTICLES})),
    "correlations": merged(timed(MODELS, "times"), group({"particles": PARTICLES})),
    "critical-point stream": searches(
        ("p0", "p0", "p1", "epsilon", "p_plus", "v_plus", "mix", *OF_RULES), pick(1e8, 5e7, 1)
    ),
    "critical-point cascade": merged(
        CASCADE, searches(("p0", "p1", "mix", "p_plus", "epsilon"), pick(3e9, 6e8, 1))
    ),
    "curves stream": merged(
        timed(MODELS),
        group({"particles": PARTICLES}, slope_span=pick(1.25, 1e4)),
        st.one_of(group(), group(fit_window=pick([0.01, 1], [10, 1000]), mean_field=pick(True))),
    ),
    "curves cascade": merged(
        CASCADE, DISCRETE, group({"particles": pick(1), "t_max": pick(1e6, 1e3, 1e12, MIN_TIME)})
    ),
    "fractal stream": merged(
        timed(merged(group({"p0": VALUES}), RULES)), group({"particles": pick(1)})
    ),
    "fractal cascade": merged(
        CASCADE,
        RULES,
        group({"budget": pick(3e9, 6e8, 1), "tolerance": pick(1, 1e-7)}, epsilon=EPSILONS),
    ),
    "impurity": group(
        {
            "w": swept(pick(0.5, 3, 0, 1, 1.000001, 1.01, 100, 0.999999)),
            "particles": pick(1),
            "walkers": pick(1),
            "t_max": pick(256, 8, MIN_TIME),
        },
        fit_window=pick([1, 100]),
    ),
    "mean-field": merged(
        MIXTURES
        | group({"dimension": pick(3, 1, 2, 50), "spheres": st.lists(SPHERES, max_size=3)}),
        group(t_max=pick(MIN_TIME, MAX_TIME), t_asymptotic=pick(1e4, 1e100)),
    ),
    "observe": merged(
        timed(MODELS, "times"), group({"particles": pick(1), "observable": pick(speeds)})
    ),
    "phase-diagram cascade": merged(
        CASCADE,
        group(
            {"plane": PLANES, "divisions": pick(4), "map_particles": pick(1), "points": pick(2)},
            map_time=pick(8, 256),
            budget=pick(1, 3e7),
        ),
    ),
    "phase-diagram stream": merged(
        RULES,
        group(
            {"particles": pick(2e7, 5e7, 1), "divisions": pick(2, 3), "map_particles": pick(1)},
            v_plus=swept(V_PLUS),
            map_time=pick(8),
            t_max=pick(4096, MIN_TIME),
        ),
    ),
    "spacetime": merged(
        MODELS,
        group({"length": pick(40, 1), "t_max": pick(15, 1e-9, 300)}),
        group()
        | group(
            interface_particles=pick(2, 500),
            w=pick(1.000001, 100),
            impurity_lifetime=pick(1e-9, 1000),
            particles=pick(1),
        ),
    ),
    "triple-point": group({"epsilon": EPSILONS, "t_max": pick(1e9, 1e12)}, spacing=GAPS),
}


class TooCostlyError(Exception):
    pass


class Tiny(InProcess):
    """Gives steered cascades far smaller pools than they ask for, and drops a costly draw."""

    seconds = 0.0

    def fetch(self, requests):
        requests = [Request(self.shrunk(one.point), one.replicas) for one in requests]
        for one in requests:
            self.seconds += one.replicas * sampler_for(one.point.observable).seconds(one.point)
        if self.seconds > MOST_SECONDS:
            raise TooCostlyError
        return super().fetch(requests)

    @staticmethod
    def shrunk(point):
        if point.observable != "steered_cascade":
            return point
        options = dict(point.options)
        options["pool"] = float(max(options["pool"] // STEERED_POOL_SHRINKAGE, SMALLEST_POOL))
        return replace(point, options=tuple(options.items()))


@pytest.fixture(autouse=True)
def small_and_without_english(monkeypatch):
    monkeypatch.setattr(cascade_results, "STREAM_PARTICLES", 1)
    monkeypatch.setattr(curves_study, "cascade_requests", partial(cascade_requests, pool=256))
    # A cause that is not carried as a value now becomes OTHER.
    monkeypatch.setattr(status, "_BY_HEADLINE", {})


def accepted(drawn):
    """Return the study, or None if it is refused before any simulation."""
    try:
        (study,) = parse_config({"studies": [{"name": "drawn", **drawn}]}).studies
        study.requests(seed=1)
    except InputError:
        return None
    return study


def carry_out(study, figures=WITH_FIGURES):
    """Do what a run does for one study, and check the result."""
    result = study.run(Tiny(), seed=1)
    assert set(result.datasets) == set(study.dataset_names())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if figures:
            record = {"seed": 1, "store": name, "upstream": [], "particles": 0, "points": []}
            write_result(folder, study, result, record | {"software": {"packages": {}}})
            output = read_output(folder)
            plates = save_plates(output.study, output.result, folder)
            write_report([replace(output, figures=plates)], folder / "report.html")
    for row in result.estimates:
        assert row.cause is not Cause.OTHER, row
        if row.cause is Cause.OK:
            check_against_theory(study, row, result)
    return result


def check_against_theory(study, row, result):
    assert math.isfinite(row.value) and 0 <= row.error < math.inf, row
    if row.quantity == "exact_max_deviation":
        assert row.value < SIGMAS_ALONG_A_CURVE, row
    elif (exact := exact_value(study, row, result)) is not None:
        assert abs(row.value - exact) <= SIGMAS * row.error + 1e-9, (row, exact)


def exact_value(study, row, result):
    """Return what theory gives: None if it is silent, and NaN if there is no such thing."""
    for other in result.estimates:
        if (other.quantity, other.parameters) == (f"exact_{row.quantity}", row.parameters):
            return other.value
    if study.kind == "bullets":
        return {("critical_speed", "reciprocal"): 1 / 2}.get((row.quantity, study.speed_law))
    if not isinstance(study, ModelSettings) or row.quantity.startswith("exact_"):
        return None
    where = {name: value for name, value in row.parameters.items() if name in study.flat()}
    if study.kind == "phase-diagram" and study.plane:
        return None
    if study.kind == "phase-diagram":
        symmetric = study.is_plain() and where["v_plus"] == 1
        return {"p0_critical": 1 / 4, "p_plus_critical": 3 / 8}.get(row.quantity * symmetric)
    model = study.build(where)
    if row.quantity == "collisions_per_site":
        lost = exact_collisions(model, [last_grid_time(study.t_max)])
        return None if lost is None else lost.sum()
    if not model.is_plain or study.family != "symmetric" or {"p1", "epsilon"} & {*study.flat()}:
        return None
    if study.kind == "curves":
        laws = theory.asymptotes(p0 := where.get("p0", 0))
        known = {"alpha_stationary": laws["stationary"].exponent}
        known |= {"alpha_fast": math.nan if laws["mover"].rate else laws["mover"].exponent}
        return (known | {"c0_final": theory.final_stationary(p0)}).get(row.quantity)
    known = {"p0_critical": 1 / 4, "alpha_critical": 2 / 3, "crossover_exponent": 3}
    return (known | {"fractal_dimension": 1 / 3}).get(row.quantity)


def draw_settings(name, label):
    """Return the settings of one study of this kind and method, which depend only on `label`."""
    found = []

    # Hypothesis starts from the plainest case and later varies earlier ones. Where each is costly,
    # the second of many seeds covers more.
    @seed(label)
    @settings(max_examples=2, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(merged(st.just({"kind": name.split()[0]}), STUDIES[name]))
    def draw(drawn):
        found.append(drawn)

    draw()
    return found[-1]


def test_a_collapse_without_a_second_speed_is_refused_or_says_so():
    drawn = {"kind": "collapse", "t_max": 1000, "particles": 1, **along("shape", [1, 2, 3, 4])}
    assert accepted(drawn | {"p0": 0}) is None
    assert carry_out(accepted(drawn | {"p0": 1e-12})).estimates[0].cause is Cause.TOO_FEW


def test_every_kind_and_method_is_drawn():
    methods = {kind: study_class(kind).model_fields.get("method") for kind in study_kinds()}
    names = {
        f"{kind} {method}".strip()
        for kind, field in methods.items()
        for method in (get_args(field.annotation) if field else [""])
    }
    assert names == set(STUDIES)


@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("index", range(DRAWS))
@pytest.mark.long
def test_a_drawn_study_is_refused_at_once_or_ends_in_a_true_result(name, index):
    for attempt in range(MOST_ATTEMPTS):
        drawn = draw_settings(name, f"{name} {SEED} {index} {attempt}")
        print(drawn)
        if study := accepted(drawn):
            with suppress(TooCostlyError):
                carry_out(study)
                return
    pytest.fail("every draw was refused or too costly")
