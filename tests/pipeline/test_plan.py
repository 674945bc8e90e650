from dataclasses import replace
from typing import ClassVar

import pytest

from ballistic.cli import main
from ballistic.compute import trials
from ballistic.compute.costs import Measurement
from ballistic.config import Config, load_config, parse_config
from ballistic.model import Mixture
from ballistic.pipeline.plan import plan
from ballistic.sampling import Request, make_point, sample_replicas
from ballistic.store import open_store
from ballistic.studies import Study, StudyResult


def point(p0):
    return make_point(Mixture.symmetric(p0=p0).distribution, t_max=1e3, seed=1)


class Silent(Study):
    kind: str = "test"

    def dataset_names(self):
        return ()

    def run(self, source, seed):
        raise AssertionError("plan runs only adaptive studies")


class Fixed(Silent):
    replicas: dict[float, int]

    def requests(self, seed):
        return [Request(point(p0), count) for p0, count in self.replicas.items()]


class Search(Silent):
    adaptive: ClassVar[bool] = True

    def particle_budget(self):
        return 1e9

    def run(self, source, seed):
        for p0 in 0.1, 0.2:
            list(source.fetch([Request(point(p0), 8)]))
        return StudyResult([], {})


@pytest.fixture
def store(tmp_path):
    return open_store(tmp_path / "store")


def fill(store, p0, replicas):
    store.write(point(p0), sample_replicas(point(p0), 0, replicas))


def counts(entry):
    return entry["replicas_stored"], entry["replicas_missing"]


def test_shared_points_count_once_in_the_total(store):
    fill(store, 0.1, 10)
    studies = [
        Fixed(name="a", replicas={0.1: 30, 0.2: 8}),
        Fixed(name="b", replicas={0.1: 8, 0.2: 20}),
        Silent(name="c"),
    ]
    found = plan(Config(store=store.location, studies=studies))
    assert [counts(study) for study in found["studies"]] == [(10, 28), (8, 20), (0, 0)]
    assert counts(found) == (10, 40)
    assert found["core_hours"] > 0


def test_a_search_is_followed_as_far_as_the_store_goes(store, tmp_path):
    config = Config(store=store.location, studies=[Search(name="search")])
    first = plan(config)
    assert (counts(first), first["more_may_follow"]) == ((0, 8), True)
    assert first["studies"][0]["core_hours_at_budget"] > 10 * first["core_hours"]
    assert not list(tmp_path.iterdir())
    fill(store, 0.1, 8)
    assert counts(plan(config)) == (8, 8)
    fill(store, 0.2, 8)
    last = plan(config)
    assert (counts(last), last["more_may_follow"], last["bytes"]) == ((16, 0), False, 0)


def test_a_damaged_batch_is_left_where_it_is(store, tmp_path):
    fill(store, 0.1, 8)
    (batch,) = tmp_path.rglob("*.zip")
    batch.write_bytes(b"damaged")
    assert counts(plan(Config(store=store.location, studies=[Search(name="search")]))) == (0, 8)
    assert batch.exists()


def test_the_size_is_estimated_within_a_factor_of_two(store, tmp_path):
    found = plan(Config(store=store.location, studies=[Fixed(name="a", replicas={0.25: 100})]))
    fill(store, 0.25, 100)
    (batch,) = tmp_path.rglob("*.zip")
    assert 0.5 < found["bytes"] / batch.stat().st_size < 2


def test_a_few_trials_spread_over_a_sweep_correct_all_of_it(store, monkeypatch):
    tried = []

    def try_in_time(points, seconds):
        tried.extend(point.distribution.fractions[1] for point in points)
        return [Measurement(1, 50, 50, 0) for _ in points[:-1]], "time is up"

    monkeypatch.setattr(trials, "_try_in_time", try_in_time)
    sweep = Fixed(name="sweep", replicas={k / 500: 10**4 for k in range(1, 500)})
    config = Config(store=store.location, studies=[sweep, Fixed(name="one", replicas={0.5: 10**4})])
    guess = plan(config)
    assert (tried, guess["doubt"]) == ([], "no trial was run")
    found = plan(config, trial_seconds=1)
    assert len(tried) <= trials.MOST_TRIALS + 1
    assert min(tried) < 0.1 < 0.9 < max(tried)
    assert [study["doubt"] for study in found["studies"]] == ["time is up", None]
    assert found["doubt"] == "time is up"
    assert 40 < found["core_hours"] / guess["core_hours"] <= 50


def test_the_command_measures_or_says_that_it_cannot_know(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (config := tmp_path / "c.yaml").write_text("studies: [{name: a, kind: curves, p0: 0.25}]")
    assert main(["plan", "c.yaml", "--trial-seconds", "600"]) == 0
    assert "?" not in capsys.readouterr().out
    # No Python starts and imports numba within 30 ms.
    for seconds, reason in ("0.03", "did not end within"), ("1e-6", "would take more than"):
        assert main(["plan", "c.yaml", "--trial-seconds", seconds]) == 0
        assert " s?" in (text := capsys.readouterr().out)
        assert f"cannot know this time, and shows a guess: its trials {reason}" in text
    assert list(tmp_path.iterdir()) == [config]


def test_a_trial_that_fails_is_named(store, monkeypatch):
    newer = replace(point(0.1), sampler_version=99)
    monkeypatch.setattr(Fixed, "requests", lambda *_: [Request(newer, 8)])
    config = Config(store=store.location, studies=[Fixed(name="a", replicas={})])
    assert "needs version 99" in plan(config, trial_seconds=600)["doubt"]


@pytest.mark.parametrize(("memory", "warned"), [("500MB", True), ("1GB", False)])
def test_cascades_on_a_queue_need_their_memory(tmp_path, memory, warned):
    study = {"name": "a", "kind": "curves", "method": "cascade", "p0": 0.25, "t_max": 1e9}
    machine = {"cluster": "slurm", "workers": 1, "memory": memory}
    found = plan(parse_config({"results": tmp_path, "studies": [study], "machine": machine}))
    assert 600e6 < found["memory"] < 800e6
    assert bool(found["memory_warning"]) == warned


def test_the_plan_names_other_seeds_of_the_same_points_and_pools_them(tmp_path, store, capsys):
    for p0, seed in (0.1, 1), (0.1, 2**70), (0.3, 5):
        stored = replace(point(p0), seed=seed)
        store.write(stored, sample_replicas(stored, 0, 8))
    study = "{name: a, kind: curves, p0: [0.1, 0.2], particles: 1, t_max: 1e3}"
    (path := tmp_path / "c.yaml").write_text(f"store: {store.location}\nstudies: [{study}]")
    assert main(["plan", str(path), "--trial-seconds", "0"]) == 0
    assert f"has seed {2**70} for points of a; `seed: [1, {2**70}]`" in capsys.readouterr().out
    path.write_text(f"{path.read_text()}\nseed: [1, {2**70}]")
    found = plan(load_config(path))
    assert (counts(found), found["other_seeds"]) == ((16, 16), [])
