"""A store that has looked its points up beforehand."""

import pickle
from dataclasses import replace

import pytest

from ballistic.sampling import Request
from ballistic.store import MissingReplicas, open_store
from ballistic.store.folder import Folder


@pytest.fixture
def listings(monkeypatch):
    made, keys_near = [], Folder.keys_near
    monkeypatch.setattr(Folder, "keys_near", lambda *args: made.append(args) or keys_near(*args))
    return made


def test_a_part_travels_alone_and_reads_without_listing(root, tmp_path, point, sample, listings):
    other = replace(point, seed=2)
    batches = [open_store(tmp_path / "upstream").write(point, sample(0, 5))]
    store = open_store(root, upstream=tmp_path / "upstream")
    batches.append(store.write(point, sample(5, 8)))
    store.write(other, sample(0, 8))
    whole = store.listed([point.id, other.id])
    assert len(listings) == 2
    sent = pickle.dumps(whole.listed([point.id]))
    assert other.id.encode() not in sent
    part = pickle.loads(sent)
    assert part.missing_many([Request(point, 8)]) == [[]]
    counts = part.read(point, 8)
    assert counts.equals(sample(0, 8))
    assert counts.attrs["batches"] == batches
    assert len(listings) == 2


def test_batches_that_came_later_are_found(store, point, sample):
    store.write(point, sample(0, 4))
    for_reading, for_asking = store.listed([point.id]), store.listed([point.id])
    store.write(point, sample(4, 8))
    assert for_reading.read(point, 8).equals(sample(0, 8))
    assert for_asking.missing(point, 10) == [range(8, 10)]


def test_a_listed_batch_that_is_damaged_counts_as_missing(store, point, sample, file_of):
    batch = store.write(point, sample(0, 4))
    listed = store.listed([point.id])
    file_of(batch).write_bytes(b"damaged")
    with pytest.raises(MissingReplicas):
        listed.read(point, 4)
    assert listed.missing(point, 4) == [range(4)]
