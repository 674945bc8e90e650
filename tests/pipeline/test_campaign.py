"""All the studies of a run on one cluster."""

import logging
import math
import os
import pickle
import re
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from types import SimpleNamespace
from typing import ClassVar

import pytest
import xarray as xr

from ballistic.compute import routines, simulator
from ballistic.compute.costs import Measurement
from ballistic.compute.machine import Machine
from ballistic.compute.orders import Call, Share, WorkerGone
from ballistic.compute.simulator import Simulator
from ballistic.compute.tasks import Piece
from ballistic.config import parse_config
from ballistic.errors import BallisticError
from ballistic.model import Mixture
from ballistic.pipeline import campaign
from ballistic.pipeline.campaign import Campaign
from ballistic.pipeline.plan import plan
from ballistic.sampling import Request, make_point
from ballistic.store import open_store
from ballistic.store.folder import Folder
from ballistic.studies import InProcess, Study, StudyResult

REPLICA = 2**17


def curves(name, p0, replicas=8):
    return {"name": name, "kind": "curves", "p0": p0, "particles": replicas * REPLICA, "t_max": 64}


class Ladder(Study):
    """A user's adaptive kind, which asks for more in each of three rounds."""

    adaptive: ClassVar[bool] = True
    kind: str = "ladder"
    p0: float
    breaks: bool = False

    def dataset_names(self):
        return ()

    def run(self, source, seed):
        point = make_point(Mixture.symmetric(p0=self.p0).distribution, t_max=64, seed=seed)
        for replicas in 2, 4, 6:
            (counts,) = source.fetch([Request(point, replicas)])
            assert counts.sizes["replica"] == replicas
            if self.breaks:
                raise KeyError("its own fault")
        return StudyResult([], {})


@pytest.fixture
def cluster(monkeypatch):
    """Stands in for Dask: it works in the caller's thread, and fails on the fractions in `cursed`.

    A fit that is meant for a worker in `gone` is lost, with all that was paused there.
    """
    cluster = SimpleNamespace(starts=0, threads=2, expected=2, simulated=0, cursed=set(), gone=())

    def submit(work, ended, *, name="simulate", worker=None):
        if worker in cluster.gone:
            routines.abandon(work.args[0])
            return ended(None, WorkerGone(worker))
        if name == "simulate":
            task = work.args[1]
            if any(cluster.cursed & set(piece.point.distribution.fractions) for piece in task):
                return ended(None, BallisticError("cursed"))
        answer = pickle.loads(pickle.dumps(work))()
        if name == "fit":
            answer.worker = "the worker"
        else:
            cluster.simulated += sum(batch.replicas for batch in answer)
        return ended(answer, None)

    def start(_):
        cluster.starts += 1
        return cluster

    cluster.submit, cluster.waiting_reason, cluster.compiling = submit, None, False
    cluster.tend = cluster.rest = cluster.close = lambda *_: None
    monkeypatch.setattr(Simulator, "_start", start)
    return cluster


def carry_out(config, **options):
    """Analyse all studies at once, and return how each went."""

    def analyse(study):
        try:
            with run.analysed(study) as (result, source):
                found = {"new": source.replicas_simulated, "fits": +source.fits}
                return SimpleNamespace(error=None, result=result, used=source.used(), **found)
        except BallisticError as error:
            return SimpleNamespace(error=str(error))

    with Campaign(config, cores=2, **options) as run, ThreadPoolExecutor() as pool:
        outcomes = list(pool.map(analyse, config.studies))
    return {study.name: one for study, one in zip(config.studies, outcomes, strict=True)}


def assert_as_in_one_process(outcome, study):
    alone = study.run(InProcess(), 1)
    assert repr(outcome.result.estimates) == repr(alone.estimates)
    for name, dataset in alone.datasets.items():
        xr.testing.assert_identical(outcome.result.datasets[name], dataset)


def configure(folder, *studies, **settings):
    return parse_config({"results": folder, "studies": studies, **settings})


def test_studies_share_one_cluster_and_no_replica_is_simulated_twice(cluster, tmp_path):
    config = configure(
        tmp_path,
        curves("few", [0.1, 0.2]),
        curves("more", [0.2, 0.3], replicas=11),
        Ladder(name="same", p0=0.3),
        Ladder(name="own", p0=0.4),
    )
    outcomes = carry_out(config)
    assert [outcome.error for outcome in outcomes.values()] == 4 * [None]
    assert cluster.simulated == sum(o.new for o in outcomes.values()) == 8 + 11 + 11 + 6
    assert cluster.starts == 1
    assert plan(config)["replicas_missing"] == 0
    carry_out(configure(tmp_path, *config.studies[:2]))
    assert cluster.starts == 1


def pieces(p0, replicas):
    point = make_point(Mixture.symmetric(p0=p0).distribution, t_max=64, seed=1)
    return [Piece(point, range(replicas))]


@pytest.fixture
def held(cluster, tmp_path):
    """A simulator with one worker, whose tasks end only when `finish` is called."""
    held = Simulator(open_store(tmp_path / "store"), Machine(), cores=1, scratch=tmp_path)
    running = []

    def finish():
        work, ended = running.pop(0)
        task = work.args[1] if hasattr(work, "args") else ()
        ended(
            [Measurement(p.seconds, p.seconds, p.seconds, 0, len(p.replicas)) for p in task], None
        )
        held.post(lambda: None)
        held.advance()
        return task or work

    cluster.threads = cluster.expected = 1
    cluster.submit = lambda work, ended, **_: running.append((work, ended))
    held.finish = finish
    return held


def test_an_urgent_order_overtakes_a_sweep_of_its_size(held):
    held.place(pieces(0.1, 8), Share())
    held.place(search := pieces(0.2, 8), Share(urgent=True))
    held.advance()
    assert held.finish()[0].point == search[0].point


def test_a_small_study_overtakes_a_huge_one_even_at_a_point_that_they_share(held, monkeypatch):
    monkeypatch.setattr(simulator, "HOLD_SECONDS", 0)
    held.place(pieces(0.1, 10**7), Share())
    held.advance()
    held.finish()  # the first task is small anyway
    small = Share()
    order = held.place([*pieces(0.1, 1000), *pieces(0.2, 8)], small)
    (long,) = held.finish()
    assert held.finish() == pieces(0.2, 8)
    assert order.ended.is_set()
    assert order.replicas_simulated == 8
    held.call(Call(small, print, seconds=1))
    (brief,) = held.finish()
    assert len(brief.replicas) <= len(long.replicas) / 10
    assert held.finish() is print


def test_a_small_study_keeps_its_worker_between_two_stages(held, monkeypatch):
    monkeypatch.setattr(simulator, "HOLD_SECONDS", math.inf)
    held.place(pieces(0.1, 10**7), Share())
    held.call(Call(small := Share(), print, seconds=1))
    held.advance()
    assert held.finish() is print
    held.call(Call(small, repr, seconds=1))
    held.advance()
    small.ended = True
    assert held.finish() is repr
    assert held.finish()[0].point == pieces(0.1, 1)[0].point


def test_workers_take_over_a_sweep_that_the_head_has_begun(cluster, tmp_path, monkeypatch, caplog):
    def tend(*_):
        cluster.threads = 2 * ("fitting on this machine" in caplog.text)

    config = configure(tmp_path, curves("a", [0.1, 0.2, 0.3]))
    carry_out(config)
    monkeypatch.setattr(simulator, "CALL_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(campaign, "HEAD_POINTS", 0)
    cluster.threads, cluster.tend = 0, tend
    assert carry_out(config)["a"].fits == {"on_head": 1, "on_workers": 2}


def test_workers_fit_a_sweep_and_a_search_as_one_process_does(cluster, tmp_path):
    search = {"name": "edge", "kind": "critical-point", "vary": "p0", "tolerance": 0.02}
    sweep = curves("sweep", [0, 0.1, 0.7]) | {"p1": [0, 0.4], "epsilon": 0.5}
    config = configure(tmp_path, sweep, search)
    outcomes = carry_out(config)
    assert [one.fits for one in outcomes.values()] == [{"on_workers": 5}, {"on_workers": 1}]
    for study in config.studies:
        assert_as_in_one_process(outcomes[study.name], study)


def test_a_sweep_lists_the_store_a_few_times_and_not_for_each_point(cluster, tmp_path, monkeypatch):
    listings, keys_near = [], Folder.keys_near
    monkeypatch.setattr(Folder, "keys_near", lambda *args: listings.append(0) or keys_near(*args))
    outcome = carry_out(configure(tmp_path, curves("a", [k / 20 for k in range(10)])))["a"]
    assert outcome.fits == {"on_workers": 10}
    assert len(listings) <= 4


def test_a_search_goes_on_elsewhere_when_its_worker_has_left(cluster, tmp_path):
    cluster.gone = ["the worker"]
    assert carry_out(configure(tmp_path, Ladder(name="search", p0=0.3)))["search"].new == 6
    assert not routines._paused


def test_a_new_point_is_the_only_one_fitted(cluster, tmp_path):
    def fits(*values, edited=("a",), **settings):
        config = configure(tmp_path, curves("a", list(values)) | settings)
        outcome = carry_out(config, edited=edited)["a"]
        assert_as_in_one_process(outcome, config.studies[0])
        stored = {path.stem for path in tmp_path.glob("store/batches/*/*.zip")}
        assert len(outcome.used) == len(values)
        assert all(point["batches"] and {*point["batches"]} <= stored for point in outcome.used)
        return outcome.fits.total() - outcome.fits["reused"]

    assert fits(0.1, 0.3) == 2
    assert fits(0.1, 0.2, 0.3) == 1
    assert fits(0.1, 0.2, 0.3, edited=()) == 3
    assert fits(0.1, 0.2, particles=9 * REPLICA) == 2
    assert fits(0.1, 0.2, particles=9 * REPLICA, slope_span=2) == 2
    assert fits(0.1, 0.2) == 2
    kept = tmp_path / ".ballistic" / "fits" / "a"
    content = bytearray(kept.read_bytes())
    content[500] ^= 1
    kept.write_bytes(content)
    assert fits(0.1, 0.2) == 1
    kept.write_bytes(content[:100])
    assert fits(0.1, 0.2) == 2
    for batch in tmp_path.glob(f"store/batches/*/{pieces(0.1, 1)[0].point.id}-*"):
        batch.unlink()
    carry_out(configure(tmp_path, curves("b", 0.1, replicas=12)))
    assert fits(0.1, 0.2) == 1
    kept.unlink()
    kept.mkdir()
    assert fits(0.1, 0.2) == 2


def test_a_worker_that_finds_a_damaged_batch_has_it_replaced(cluster, tmp_path, caplog):
    config = configure(tmp_path, curves("a", 0.1))
    carry_out(config)
    (batch,) = tmp_path.glob("store/batches/*/*.zip")
    batch.write_bytes(batch.read_bytes()[:500])
    outcome = carry_out(configure(tmp_path, curves("a", [0.1, 0.2])))["a"]
    assert (outcome.new, outcome.fits) == (16, {"on_workers": 2})
    assert batch.name in caplog.text


def test_the_head_fits_where_workers_have_other_software(cluster, tmp_path, monkeypatch, caplog):
    def submit(work, ended, *, name="simulate", **_):
        ended(routines.advance(*work.args[:-1], "other") if name == "fit" else work(), None)

    cluster.submit = submit
    config = configure(tmp_path, curves("a", [0.1, 0.2]))
    outcome = carry_out(config)["a"]
    assert outcome.fits == {"on_head": 2}
    assert caplog.text.count("fitting on this machine, since a worker has code") == 1
    assert_as_in_one_process(outcome, config.studies[0])


def test_the_head_fits_only_while_the_queue_gives_no_worker(cluster, tmp_path, monkeypatch):
    def tend(_, replicas):
        cluster.threads = 2 if routines._paused else cluster.threads

    monkeypatch.setattr(simulator, "CALL_PATIENCE_SECONDS", 0)
    cluster.threads, cluster.tend = 0, tend
    outcome = carry_out(configure(tmp_path, Ladder(name="search", p0=0.3)))["search"]
    assert (outcome.new, outcome.fits) == (6, {"on_workers": 1})


def test_a_failure_spares_the_other_studies_even_those_that_share_a_point(cluster, tmp_path):
    cluster.cursed = {0.1}
    config = configure(
        tmp_path,
        curves("unlucky", [0.1, 0.2]),
        curves("sharing", 0.2),
        Ladder(name="broken", p0=0.3, breaks=True),
        Ladder(name="sound", p0=0.4),
    )
    errors = {name: outcome.error for name, outcome in carry_out(config).items()}
    assert "KeyError: 'its own fault'" in errors.pop("broken")
    assert errors == {"unlucky": "cursed", "sharing": None, "sound": None}
    assert plan(configure(tmp_path, curves("sharing", 0.2)))["replicas_missing"] == 0


def test_a_failed_study_does_not_count_as_done(cluster, tmp_path):
    config = configure(tmp_path, Ladder(name="broken", p0=0.3, breaks=True), curves("sound", 0.1))
    with Campaign(config, cores=2) as run:
        for study in config.studies:
            with suppress(BallisticError), run.analysed(study):
                pass
    progress = run._simulator.progress
    assert (progress.studies, progress.failures) == ((1, 2), 1)


def test_an_analysis_may_begin_the_moment_that_its_simulation_ends(cluster, tmp_path, monkeypatch):
    def analyse():
        with run.analysed(study) as (_, source):
            return +source.fits

    class Slow(Future):
        def set_result(self, result):
            """Hold the thread that has simulated until the next stage waits for a worker."""
            super().set_result(result)
            if not analyses:
                cluster.threads, cluster.tend = 0, lambda _, fits: fits and asked.set()
                analyses.append(pool.submit(analyse))
                assert asked.wait(timeout=60)

    monkeypatch.setattr(campaign, "Future", Slow)
    config, asked, analyses = configure(tmp_path, curves("a", 0.1)), threading.Event(), []
    (study,) = config.studies
    with Campaign(config, cores=2) as run, ThreadPoolExecutor() as pool:
        run.simulate(study)
        cluster.threads = 2
        assert analyses[0].result(timeout=60) == {"on_workers": 1}


def test_a_lost_cluster_fails_only_the_studies_that_need_it(cluster, tmp_path):
    def lose(*_):
        raise BallisticError("lost")

    carry_out(configure(tmp_path, curves("stored", 0.1), Ladder(name="done", p0=0.3)))
    cluster.tend = lose
    studies = curves("stored", 0.1), Ladder(name="done", p0=0.3)
    config = configure(tmp_path, *studies, curves("new", 0.2), Ladder(name="l", p0=0))
    assert [o.error for o in carry_out(config).values()] == [None, None, "lost", "lost"]


def test_a_search_reports_its_value_against_its_tolerance(cluster, tmp_path, caplog):
    caplog.set_level(logging.INFO, logger="ballistic")
    search = {"name": "edge", "kind": "critical-point", "vary": "p0", "tolerance": 0.02}
    carry_out(configure(tmp_path, search))
    assert re.search(
        r"p0_critical = 0\.2\d+\(\d\d\), error \S+, tolerance 0.02, ended", caplog.text
    )


@pytest.mark.slurm
@pytest.mark.skipif("BALLISTIC_TEST_SLURM" not in os.environ, reason="needs scripts/with-slurm")
def test_one_slurm_job_serves_several_studies(tmp_path, caplog):
    caplog.set_level(logging.INFO, logger="ballistic")
    search = {"name": "edge", "kind": "critical-point", "vary": "p0", "tolerance": 0.02}
    studies = curves("a", 0.1), curves("b", 0.2), search
    machine = {"cluster": "slurm", "workers": 1}
    config = configure(tmp_path, *studies, machine=machine)
    outcomes = carry_out(config).values()
    assert [(o.error, o.fits) for o in outcomes] == 3 * [(None, {"on_workers": 1})]
    assert caplog.text.count("submitted slurm job") == 1
    assert plan(config)["replicas_missing"] == 0
