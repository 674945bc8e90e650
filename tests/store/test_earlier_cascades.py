"""Steered cascades that release 0.2.0 stored, whose samplers are gone. Never regenerate them."""

import json
import shutil
from pathlib import Path

from ballistic.model import Point
from ballistic.store import open_store
from ballistic.store.verify import verify

FIXTURE = Path(__file__).with_name("cascades-0.2.0")
STORED = json.loads(Path(f"{FIXTURE}.json").read_text())


def test_they_are_listed_read_and_verified(root):
    store = open_store(shutil.copytree(FIXTURE, root))
    assert set(store.points().index) == set(STORED)
    assert len(store.models()) > 0
    for stored in STORED.values():
        counts = store.read(Point.from_record(stored["point"]), 2)
        assert {k: [list(v.dims), v.sum()] for k, v in counts.data_vars.items()} == stored["sums"]
    found = verify(store.location, recompute=2)
    assert (found.batches, found.problems, found.not_recomputable) == (2, [], 2)
