"""All the studies of a run on one cluster."""

import logging
import os
import re
from types import SimpleNamespace
from typing import ClassVar

import pytest

from ballistic.compute.simulator import Simulator
from ballistic.compute.worker import simulate_into
from ballistic.config import parse_config
from ballistic.errors import BallisticError
from ballistic.model import Mixture
from ballistic.pipeline.plan import plan
from ballistic.pipeline.simulation import simulate
from ballistic.sampling import Request, make_point
from ballistic.store import open_store
from ballistic.studies import Study, StudyResult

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
def cluster(tmp_path, monkeypatch):
    """Stands in for Dask: it works in this thread, and fails on the fractions in `cursed`."""
    cluster = SimpleNamespace(starts=0, threads=2, expected=2, tasks=[], cursed=set())

    def submit(task, ended):
        cluster.tasks.append(task)
        if any(cluster.cursed & set(piece.point.distribution.fractions) for piece in task):
            return ended(BallisticError("cursed"))
        return ended(simulate_into(open_store(tmp_path / "store"), task))

    def start(_):
        cluster.starts += 1
        return cluster

    cluster.submit = submit
    cluster.tend = cluster.rest = cluster.close = lambda *_: None
    monkeypatch.setattr(Simulator, "_start", start)
    monkeypatch.setattr(Simulator, "anticipate", lambda *_: None)
    return cluster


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
    outcomes = simulate(config, cores=2)
    assert [outcome.error for outcome in outcomes.values()] == 4 * [None]
    simulated = sum(len(piece.replicas) for task in cluster.tasks for piece in task)
    assert simulated == sum(o.replicas_simulated for o in outcomes.values()) == 8 + 11 + 11 + 6
    assert cluster.starts == 1
    assert plan(config)["replicas_missing"] == 0
    simulate(config, cores=2)
    assert cluster.starts == 1


def test_an_urgent_order_overtakes_a_sweep(cluster, tmp_path):
    config = configure(tmp_path, curves("sweep", 0.1), curves("search", 0.2))
    sweep, search = (study.requests(1) for study in config.studies)
    machine = configure(tmp_path, curves("a", 0), machine={}).machine
    simulator = Simulator(open_store(config.store), machine, cores=2, scratch=tmp_path)
    simulator.place(sweep)
    simulator.place(search, urgent=True)
    simulator.advance()
    assert [task[0].point for task in cluster.tasks] == [search[0].point, sweep[0].point]


def test_a_failure_spares_the_other_studies_even_those_that_share_a_point(cluster, tmp_path):
    cluster.cursed = {0.1}
    config = configure(
        tmp_path,
        curves("unlucky", [0.1, 0.2]),
        curves("sharing", 0.2),
        Ladder(name="broken", p0=0.3, breaks=True),
        Ladder(name="sound", p0=0.4),
    )
    errors = {name: outcome.error for name, outcome in simulate(config, cores=2).items()}
    assert "KeyError: 'its own fault'" in errors.pop("broken")
    assert errors == {"unlucky": "cursed", "sharing": None, "sound": None}
    assert plan(configure(tmp_path, curves("sharing", 0.2)))["replicas_missing"] == 0


def test_a_lost_cluster_fails_only_the_studies_that_need_it(cluster, tmp_path):
    def lose(*_):
        raise BallisticError("lost")

    simulate(configure(tmp_path, curves("stored", 0.1)), cores=2)
    cluster.tend = lose
    config = configure(tmp_path, curves("stored", 0.1), curves("new", 0.2), Ladder(name="l", p0=0))
    assert [o.error for o in simulate(config, cores=2).values()] == [None, "lost", "lost"]


def test_a_search_reports_its_value_against_its_tolerance(cluster, tmp_path, caplog):
    caplog.set_level(logging.INFO, logger="ballistic")
    search = {"name": "edge", "kind": "critical-point", "vary": "p0", "tolerance": 0.02}
    simulate(configure(tmp_path, search), cores=2)
    assert re.search(
        r"p0_critical = 0\.2\d+\(\d\d\), error \S+, tolerance 0.02, ended", caplog.text
    )


@pytest.mark.slurm
@pytest.mark.skipif("BALLISTIC_TEST_SLURM" not in os.environ, reason="needs scripts/with-slurm")
def test_one_slurm_job_serves_several_studies(tmp_path, caplog):
    caplog.set_level(logging.INFO, logger="ballistic")
    studies = curves("a", 0.1), curves("b", 0.2), Ladder(name="search", p0=0.3)
    machine = {"cluster": "slurm", "workers": 1, "host": "127.0.0.1"}
    config = configure(tmp_path, *studies, machine=machine)
    outcomes = simulate(config, cores=1).values()
    assert [(o.replicas_simulated, o.error) for o in outcomes] == [(8, None), (8, None), (6, None)]
    assert caplog.text.count("submitted slurm job") == 1
    assert plan(config)["replicas_missing"] == 0
