"""A user's function on the survivors: what it sees, and what becomes of its values."""

import itertools

import numpy as np
import pytest
import xarray as xr

import ballistic
from ballistic import theory
from ballistic.analysis.fitting.status import Cause
from ballistic.compute.tasks import Piece
from ballistic.compute.trials import _try_in_time
from ballistic.compute.worker import simulate_into
from ballistic.errors import BallisticError
from ballistic.model import Point
from ballistic.report.plates import save_plates
from ballistic.sampling import sample_replicas
from ballistic.store import Conflict
from ballistic.store.verify import verify
from ballistic.studies import InProcess, study_class
from ballistic.studies.answers import Answers
from ballistic.studies.exact_answers import find_answers

SIGMAS = 4.5
MODELS = [
    {"p0": 0.25},
    {"velocities": [-1, 0.5, 2], "fractions": [0.5, 0.3, 0.2], "spacing": "uniform"},
    {"p0": 0, "coalescence": {"b": 0.5}},
    {"p0": 0.2, "clusters": {"sizes": [1, 4], "weights": [1, 1]}},
    {"p0": 0.25, "spacing": "lattice", "triple": "one-survives"},
    {"velocity_law": "gaussian"},
    {
        "species": {"L": -1, "S": 0, "T": 0, "R": 1},
        "fractions": {"L": 0.4, "S": 0.2, "R": 0.4},
        "reactions": {"R + S": "T", "T + L": {"L + R": 0.5}},
    },
]


def study_of(function, **settings):
    settings = {"p0": 0.25, "times": 16, "particles": 1} | settings
    return study_class("observe")(name="s", observable=function, **settings)


def run(function, **settings):
    return study_of(function, **settings).run(InProcess(), seed=1)


def point_of(function):
    return study_of(function).requests(1)[0].point


@pytest.mark.parametrize("model", MODELS, ids=lambda model: [*model][-1])
def test_a_stretch_has_the_species_of_the_curves_in_order(model):
    found = ballistic.survivors(time=17, **model)
    curves = ballistic.simulate(particles=1, t_max=16, seed=1, **model).isel(time=-1)
    assert found.time == 16
    assert 0 <= found.position[0] < found.position[-1] < found.length
    assert (np.diff(found.position) >= 0).all()
    assert set(found.species) == set(found.names)
    for name in found.names:
        own, curve = found.species == name, curves.sel(species=name)
        # The stretch is about as long as the curves' eight replicas, or as one of them.
        error = curve.concentration_error * np.sqrt(9 if name == "total" else 2.1)
        assert abs(own.sum() / found.length - curve.concentration) < 2 * SIGMAS * error
        if name != "total":
            assert set(found.velocity[own]) == {curve.velocity.item()}
    if "velocity_law" in model:
        assert abs(found.velocity).mean() == pytest.approx(curves.mean_speed.item(), rel=0.02)
    if "triple" in model:
        assert np.allclose(found.position, found.position.round(), rtol=0, atol=1e-6)


def test_the_means_are_exact_right_up_to_the_edges():
    def density(survivors):
        right = survivors.position[survivors.velocity > 0]
        ends = [(right < 4000).sum(), (right > survivors.length - 4000).sum()]
        return {"c": len(right) / survivors.length, "ends": np.divide(ends, 4000)}

    result = run(density, p0=[0, 0.25], times=[16, 2048], particles=3e7)
    data = result.datasets["observed"]
    for p0 in data.p0.values:
        exact = theory.three_velocity(p0, data.time.values)
        exact, one = exact["mover"], data.sel(p0=p0)
        for key in "c", "ends":
            assert (abs(one[key] - exact) < SIGMAS * one[f"{key}_error"]).all()
    assert [(row.value, row.cause) for row in result.estimates] == [
        (value, Cause.OK) for value in data.c.values.ravel()
    ]


def test_the_error_is_that_of_the_replicas_that_the_user_can_look_at():
    def some(survivors):
        return {"n": len(survivors), "draw": survivors.rng.random()}

    data = run(some).datasets["observed"].squeeze()
    seen = [some(ballistic.survivors(p0=0.25, time=16, replica=k)) for k in range(8)]
    for key in "n", "draw":
        values = [one[key] for one in seen]
        assert data[key] == pytest.approx(np.mean(values))
        assert data[f"{key}_error"] == pytest.approx(np.std(values, ddof=1) / np.sqrt(8))


def test_values_without_a_true_error_bar_say_so():
    def odd(survivors):
        gone = len(survivors) % 2 == 0
        return {"part": np.nan if gone else len(survivors), "same": 1, "huge": np.inf, "gone": gone}

    result = run(odd)
    rows, data = {row.quantity: row for row in result.estimates}, result.datasets["observed"]
    left_out = round(8 * rows["gone"].value)
    assert f"{left_out} of 8 replicas gave NaN" in rows["part"].status
    assert data.part_replicas == 8 - left_out and "same_replicas" not in data
    assert rows["part"].value > 1e5
    assert rows["same"].cause is Cause.TOO_FEW
    assert rows["huge"].status.startswith("not finite")


def test_every_key_is_an_answer_whatever_its_name():
    study = study_of(lambda s: {"ratio_x": s.velocity.mean(), "n": len(s)})
    found = find_answers(study, study.run(InProcess(), 1))
    assert len(Answers.from_record(found.rows, found.record()).main) == 2


def test_keys_and_labels_may_differ_between_points_and_all_are_drawn(tmp_path):
    def varied(survivors):
        counts = {name: (survivors.species == name).sum() for name in survivors.names}
        labelled = xr.DataArray([1, 2], coords={"r": [survivors.time, 100]})
        return counts | {"$^$": labelled, "table": np.eye(2, 3), "concentration": len(survivors)}

    study = study_of(varied, p0=[0, 0.3, 0.9], p1=0.2, epsilon=0.5, times=[4, 8])
    data = (result := study.run(InProcess(), 1)).datasets["observed"]
    assert data.stationary.notnull().any("time").values.tolist() == [False, True, False]
    assert data.fast_left.notnull().all("time").values.tolist() == [True, True, False]
    np.testing.assert_array_equal(data["$^$"].sel(p0=0.3, time=8), [np.nan, 1, 2])
    assert data.table.dims == ("p0", "time", "table_index_0", "table_index_1")
    assert "units" not in data.concentration.attrs
    names = [plate["name"] for plate in save_plates(study, result, tmp_path)]
    assert names == ["observed", "observed_arrays", "observed_tables"]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s: {"c": s.speed}, r'test_observe.py, line \d+, `\(lambda s: {"c": s.speed}.*Attr'),
        (lambda s: 0.5, "returned 0.5; return a dict"),
        (lambda s: {"c": None}, "None as 'c'; give a number"),
        (lambda s: {"c": [1, [2]]}, "as 'c'; give a number"),
        (lambda s: {"c": 1j}, "complex numbers as 'c'"),
        (lambda s: {"a/b": 1}, "the key 'a/b'; name it"),
        (lambda s: {"time": 1}, "the key 'time', which the result needs"),
        (lambda s: {"p0": 1}, "'p0', which is also a setting"),
        (lambda s: {"c": 1, "c_error": 1}, "the name 'c_error'"),
        (lambda s: {"x": s.position}, "numbers for one replica"),
        (lambda s: {"x": s.position[::100]}, r"'x' as \d+ along x_index for one replica"),
        (lambda s: {"x": xr.DataArray([1], {"r": [len(s)]})}, "labelled 'r' differently"),
        (lambda s: {"x": xr.DataArray([1], {"r": ["a"]})}, "the labels along 'r'"),
        (lambda s: {"x": np.random.default_rng().random()}, "two values of 'x'.*survivors.rng"),
        (lambda s, n=itertools.count().__next__: {"x": n()}, "two values of 'x'"),  # noqa: B008
    ],
)
@pytest.mark.filterwarnings("ignore:Pickle, copy, and deepcopy support")
def test_a_bad_function_is_told_why(function, message):
    with pytest.raises(BallisticError, match=message):
        run(function)


def test_a_store_keeps_the_values_and_cannot_run_the_function(tmp_path):
    point, store = point_of(lambda s: {"x": s.position[:2]}), ballistic.open_store(tmp_path)
    simulate_into(store, [Piece(point, range(2)), Piece(point, range(2, 3))])
    xr.testing.assert_equal(store.read(point, 3), values := sample_replicas(point, 0, 3))
    assert store.missing(point_of(lambda s: {"x": s.position[:3]}), 3) == [range(3)]
    found = verify(tmp_path, every_batch=True)
    assert (found.not_recomputable, found.problems) == (2, [])
    with pytest.raises(BallisticError, match="no store holds code"):
        sample_replicas(Point.from_record(point.to_record()), 0, 1)

    store.write(point, values.assign(x=values.x * (1 + 1e-15)))  # as from another CPU
    assert store.read(point, 3).sizes["replica"] == 3
    store.write(point, sample_replicas(point, 3, 4).isel(x_index=[0]))
    with pytest.raises(Conflict, match=r"keys, shapes or labels\. An observable must"):
        store.read(point, 4)


def test_a_function_may_depend_on_the_names_of_the_species():
    general = {"p0": None, "velocities": [-1, 0, 1], "fractions": [0.375, 0.25, 0.375]}
    one, other = (study_of(len, **model).requests(1)[0].point for model in ({}, general))
    assert one.distribution == other.distribution
    assert one.id != other.id


def test_a_plan_can_time_the_function():
    found, failure = _try_in_time([point_of(lambda s: print({1: 2}) or {"n": len(s)})], 600)
    assert (len(found), failure) == (1, None)
