import dataclasses
import json
import pickle
import subprocess
import sys
import tempfile

import numpy as np
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from ballistic.errors import InputError
from ballistic.sampling import Request
from ballistic.store import MissingReplicas, NewerFormat, StoreError, Unreachable, open_store
from ballistic.store.layout import gaps
from ballistic.store.packing import pack, read_arrays, read_attributes

runs = st.builds(lambda a, n: range(a, min(a + n, 24)), st.integers(0, 23), st.integers(1, 16))


@given(st.lists(runs, max_size=6), runs)
def test_gaps_are_exactly_the_uncovered_replicas(stored, wanted):
    found = gaps(stored, wanted)
    assert all(found)
    assert [r for run in found for r in run] == sorted(set(wanted).difference(*stored))


@settings(max_examples=25)
@given(stored=st.lists(runs, max_size=5), replicas=st.integers(1, 24))
def test_any_overlapping_batches_read_as_the_sampler_gives_them(point, sample, stored, replicas):
    with tempfile.TemporaryDirectory() as folder:
        store = open_store(folder)
        written = [store.write(point, sample(run.start, run.stop)) for run in stored]
        for run in store.missing(point, replicas):
            written.append(store.write(point, sample(run.start, run.stop)))
        counts = store.read(point, replicas)
    used = counts.attrs.pop("batches")
    assert used
    assert set(used) <= set(written)
    xr.testing.assert_identical(counts, sample(0, replicas))
    assert counts["alive"].dtype == np.int64


def test_only_the_batches_that_give_replicas_are_listed(store, point, sample):
    ids = [store.write(point, sample(*run)) for run in [(0, 6), (2, 4), (4, 9), (9, 12)]]
    assert store.read(point, 9).attrs["batches"] == [ids[0], ids[2]]
    assert store.read(point, 6).attrs["batches"] == [ids[0]]


def test_opening_and_reading_create_nothing(root, store, point):
    assert store.missing(point, 8) == [range(8)]
    with pytest.raises(MissingReplicas, match=f"replicas 0 to 7 of point {point.id}"):
        store.read(point, 8)
    assert store.points().empty
    assert not root.exists()


def test_missing_many_answers_each_request_in_order(store, point, sample):
    store.write(point, sample(2, 5))
    other = dataclasses.replace(point, seed=2)
    requests = [Request(point, 8), Request(other, 3), Request(point, 4)]
    assert store.missing_many(requests) == [[range(2), range(5, 8)], [range(3)], [range(2)]]


def test_planning_imports_no_array_library(root, store, point, sample):
    store.write(point, sample(0, 4))
    script = (
        "import json, sys; from ballistic import open_store; from ballistic.model import Point\n"
        "print(open_store(sys.argv[1]).missing(Point.from_record(json.loads(sys.argv[2])), 6),"
        " {'numpy', 'xarray', 'zarr', 'boto3'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, root, json.dumps(point.to_record())]
    assert subprocess.check_output(command, text=True) == "[range(4, 6)] set()\n"


def test_writing_a_batch_again_changes_nothing(root, store, point, sample, file_of):
    batch = store.write(point, sample(0, 4))
    before = file_of(batch).stat()
    assert open_store(root).write(point, sample(0, 4)) == batch
    assert file_of(batch).stat().st_ino == before.st_ino
    assert list(root.glob("batches/*/*")) == [file_of(batch)]


def test_a_pickled_store_writes_to_the_same_place_from_elsewhere(
    tmp_path, monkeypatch, point, sample
):
    monkeypatch.chdir(tmp_path)
    store = open_store("relative")
    sent = pickle.dumps(store)
    (tmp_path / "worker").mkdir()
    monkeypatch.chdir(tmp_path / "worker")
    pickle.loads(sent).write(point, sample(0, 4))
    assert open_store(tmp_path / "relative").missing(point, 4) == []


def test_plain_xarray_opens_a_batch_with_its_provenance(store, point, sample, file_of):
    batch = store.write(point, sample(3, 9))
    for consolidated in (None, False):
        with zarr.storage.ZipStore(file_of(batch), mode="r") as file:
            opened = xr.open_zarr(file, consolidated=consolidated).load()
        assert opened.equals(sample(3, 9))
    assert opened.attrs["format"] == 1
    assert opened.attrs["point"] == point.to_record()
    provenance = opened.attrs["provenance"]
    assert provenance.keys() == {"user", "host", "time", "python", "packages", "commit", "dirty"}
    assert provenance["packages"]["numpy"] == np.__version__


def test_other_shapes_and_types_survive(store, point, file_of):
    counts = xr.Dataset(
        {
            "total": ("replica", np.array([2**62, -1], dtype=">i8")),
            "weights": (("replica", "level"), np.array([[0.5, 1.0], [np.nan, 2.0]]).T),
            "nothing": (("replica", "none"), np.zeros((2, 0), dtype=np.int32)),
        },
        coords={"replica": [0, 1], "level": [4, 8]},
        attrs={"particles_per_replica": 3},
    )
    batch = store.write(point, counts)
    assert store.read(point, 2).equals(counts)
    with zarr.storage.ZipStore(file_of(batch), mode="r") as file:
        xr.testing.assert_equal(xr.open_zarr(file).load(), counts)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda counts: counts.isel(replica=[0, 2]), "consecutive"),
        (lambda counts: counts.isel(replica=[]), "indices"),
        (lambda counts: counts.drop_attrs(), "particles_per_replica"),
        (lambda counts: counts.transpose(), "`replica` first"),
        (lambda counts: counts.astype(object), "only numbers"),
    ],
)
def test_what_is_no_batch_is_refused(root, store, point, sample, spoil, message):
    with pytest.raises(InputError, match=message):
        store.write(point, spoil(sample(0, 4)))
    assert not root.exists()


def test_upstream_replicas_are_used_and_never_written(tmp_path, root, point, sample, snapshot):
    open_store(tmp_path / "group").write(point, sample(0, 6))
    before = snapshot(tmp_path / "group")
    store = open_store(root, upstream=[tmp_path / "group"])
    assert store.missing(point, 10) == [range(6, 10)]
    store.write(point, sample(6, 10))
    xr.testing.assert_equal(store.read(point, 10), sample(0, 10))
    assert snapshot(tmp_path / "group") == before
    assert open_store(root).missing(point, 10) == [range(6)]


def test_an_absent_upstream_is_refused(tmp_path, root):
    with pytest.raises(Unreachable, match=r"no store at .*unmounted"):
        open_store(root, upstream=[tmp_path / "unmounted"])


def test_a_file_in_place_of_the_store_is_refused(root):
    root.write_text("notes")
    with pytest.raises(Unreachable, match="A file is in the way"):
        open_store(root / "store")


@pytest.mark.parametrize("location", ["", "gs://bucket/store", "s3://", "s3:/bucket"])
def test_a_location_of_no_known_kind_is_refused(location):
    with pytest.raises(InputError, match="give a folder or an s3://"):
        open_store(location)


def test_a_newer_store_is_refused(tmp_path, root, store):
    store.check_writable()
    (root / "ballistic-store.json").write_text('{"format": 2}')
    with pytest.raises(NewerFormat, match=r"format 2, newer .* upgrade"):
        open_store(root)
    with pytest.raises(NewerFormat):
        open_store(tmp_path / "own", upstream=[root])


def test_a_newer_batch_is_refused_and_left_alone(store, point, sample, file_of):
    path = file_of(store.write(point, sample(0, 4)))
    data = path.read_bytes()
    path.write_bytes(pack(read_attributes(data) | {"format": 2}, read_arrays(data)))
    with pytest.raises(NewerFormat, match=path.stem):
        store.read(point, 4)
    assert path.exists()


def test_the_remedy_for_a_damaged_marker_works(root, store, point, sample):
    store.write(point, sample(0, 4))
    (root / "ballistic-store.json").write_text("")
    with pytest.raises(StoreError, match="delete that file"):
        open_store(root)
    (root / "ballistic-store.json").unlink()
    open_store(root).check_writable()
    assert json.loads((root / "ballistic-store.json").read_text()) == {"format": 1}
    assert open_store(root).missing(point, 4) == []
