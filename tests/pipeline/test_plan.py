from typing import ClassVar

import pytest

from ballistic.config import Config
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
