"""Guesses, and the measurements that replace them. No test depends on how long anything takes."""

import time

import numpy as np
import pytest
import xarray as xr

from ballistic.compute import memory, trials
from ballistic.compute.costs import Costs, Measurement, replica_seconds
from ballistic.compute.machine import Machine
from ballistic.compute.meter import Meter
from ballistic.compute.tasks import Piece, split_task, stored_counts
from ballistic.compute.worker import simulate_into
from ballistic.kernels.jit import step
from ballistic.model import Clusters, Mixture, Variant, VelocityLaw
from ballistic.model.levels import LARGEST_POOL
from ballistic.sampling import make_point, sample_replicas
from ballistic.sampling.bullets import bullets_point
from ballistic.sampling.cascade import cascade_point
from ballistic.sampling.continuous import continuous_point
from ballistic.sampling.probes import probe_point
from ballistic.store import open_store

CRITICAL = Mixture.symmetric(p0=0.25).distribution
CASCADE = cascade_point(CRITICAL, t_max=1e10, pool=LARGEST_POOL, seed=1)


def point(p0=0.25, t_max=100, **options):
    return make_point(Mixture.symmetric(p0=p0).distribution, t_max=t_max, seed=1, **options)


def took(point, pace, memory=0, replicas=1):
    guessed = replica_seconds(point)
    return Measurement(guessed, pace * guessed, pace * guessed / 2, memory, replicas)


def test_a_measurement_corrects_like_points_and_then_their_family_but_no_other():
    costs, clusters = Costs(), point(variant=Variant(clusters=Clusters((64,), (1,))))
    costs.record(point(0.25), took(point(), 100))
    costs.record(point(0.95), took(point(), 300))
    paces = {p0: costs.seconds(point(p0)) / replica_seconds(point()) for p0 in (0.26, 0.6, 0.94)}
    assert paces == pytest.approx({0.26: 100, 0.6: 200, 0.94: 300})
    assert [costs.group(point(p0)).measured for p0 in paces] == [True, False, True]
    assert costs.cpu_seconds(point()) == pytest.approx(costs.seconds(point()) / 2)
    assert costs.seconds(clusters) == replica_seconds(clusters) > 20 * replica_seconds(point())


def test_a_task_replaces_the_guess_at_memory_but_a_trial_only_raises_it():
    costs = Costs()
    guess = costs.memory(CASCADE)
    assert guess > 400e6
    costs.record(CASCADE, took(CASCADE, 1, memory=50e6, replicas=0))
    assert costs.memory(CASCADE) == guess
    for peak in 120e6, 80e6:
        costs.record(CASCADE, took(CASCADE, 1, memory=peak))
    assert costs.memory(CASCADE) == 120e6


def test_time_spent_on_compiling_teaches_nothing():
    costs, meter = Costs(), Meter()
    assert meter.read(1.0).guessed == 1.0
    step(lambda: 0)()
    costs.record(point(), meter.read(1.0))
    assert not costs.group(point()).measured


def test_the_meter_keeps_a_peak_that_has_passed_and_forgets_it_on_restart():
    with Meter() as meter:
        held, deadline = np.ones(25_000_000), time.monotonic() + 60
        while meter.read(1).memory < 0.9 * held.nbytes and time.monotonic() < deadline:
            time.sleep(0.01)
        del held
        assert 180e6 <= meter.read(1).memory < 300e6
    meter.restart()
    assert meter.read(1).memory == 0


def test_a_worker_out_of_time_stores_what_it_has_and_the_rest_follows_unchanged(tmp_path):
    store, task = open_store(tmp_path), [Piece(point(), range(5)), Piece(point(0.5), range(3))]
    done, left = split_task(task, [one.replicas for one in simulate_into(store, task, seconds=0)])
    assert done == [Piece(point(), range(1))]
    assert store.missing(point(), 5) == [left[0].replicas] == [range(1, 5)]
    assert stored_counts(store, [*task, Piece(point(), range(2, 4))]) == [1, 0, 0]
    found = simulate_into(store, left)
    assert [one.replicas for one in found] == stored_counts(store, left) == [4, 3]
    assert [one.guessed for one in found] == [piece.seconds for piece in left]
    xr.testing.assert_equal(store.read(point(), 5), sample_replicas(point(), 0, 5))


@pytest.mark.parametrize(
    "large",
    [
        point(t_max=1e10),
        point(t_max=1e9, observable="correlations"),
        continuous_point(VelocityLaw("gaussian"), t_max=1e9, seed=1),
        bullets_point(10**7, seed=1),
        probe_point(3, t_max=1e5, seed=1),
        CASCADE,
    ],
    ids=lambda point: point.observable,
)
def test_a_trial_is_a_short_copy_of_its_point(large):
    small = trials.trial_point(large)
    assert replica_seconds(small) < min(0.5, replica_seconds(large) / 4)
    assert (small.distribution, small.variant) == (large.distribution, large.variant)


def test_large_tasks_take_turns_where_memory_is_short(monkeypatch, caplog):
    monkeypatch.setattr(memory, "usable_memory", lambda: 2e9)
    room = memory.Room(Machine())
    assert room.admits(460e6, [460e6, 5e6], workers=4)
    assert room.admits(5e9, [5e6], workers=4)
    assert room.admits(5e6, [5e9], workers=4)
    assert not caplog.text
    for _ in range(2):
        assert not room.admits(460e6, [460e6, 460e6], workers=4)
    assert caplog.text.count("2 GB of memory has room for only 2") == 1
    assert memory.Room(Machine(cluster="slurm", workers=4)).admits(5e9, [5e9], workers=4)


def test_a_queue_with_too_little_memory_is_told_how_much_to_ask_for(caplog):
    room = memory.Room(Machine(cluster="slurm", workers=1, memory="500MB"))
    room.expect(200e6)
    assert not caplog.text
    for need in 460e6, 470e6, 1500e6:
        room.expect(need)
    assert [line.split()[-1] for line in caplog.messages] == ["900MB`", "2100MB`"]
