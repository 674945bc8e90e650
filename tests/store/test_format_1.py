"""A store that the first release wrote. Never regenerate it: every release must open it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from ballistic.model import Point
from ballistic.store import open_store
from ballistic.store.verify import verify

FIXTURE = Path(__file__).with_name("format-1")
STORED = json.loads(FIXTURE.with_suffix(".json").read_text())


@pytest.fixture
def store(root):
    # A copy, or a release that misjudged a batch would set aside the original.
    return open_store(shutil.copytree(FIXTURE, root))


@pytest.mark.parametrize("point_id", STORED)
def test_every_stored_value_is_read(store, point_id):
    stored = STORED[point_id]
    counts = store.read(Point.from_record(stored["point"]), len(stored["alive"]))
    assert counts.alive.dims == ("replica", "velocity", "time")
    assert counts.alive.values.tolist() == stored["alive"]
    assert counts.replica.values.tolist() == list(range(len(stored["alive"])))
    assert counts.velocity.values.tolist() == stored["point"]["velocities"]
    assert counts.time.values.tolist() == stored["time"]
    assert counts.attrs == {key: stored[key] for key in ("particles_per_replica", "batches")}


def test_the_table_and_the_curves(store):
    assert store.points().users.to_dict() == {key: STORED[key]["users"] for key in STORED}
    curves = store.concentration(p0=0.25)
    stored = STORED[curves.attrs["point_id"]]
    expected = np.mean(stored["alive"], axis=0)[1] / stored["particles_per_replica"]
    np.testing.assert_allclose(curves.concentration.sel(species="stationary"), expected)


def test_it_verifies_and_is_what_its_sampler_gives(store):
    found = verify(store.location, recompute=7)
    assert (found.batches, found.problems) == (3, [])
    assert found.replicas_recomputed == 7 or found.not_recomputable == 3
