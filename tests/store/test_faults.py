import dataclasses
import errno
import os
import pickle
import resource
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr

from ballistic.store import Conflict, MissingReplicas, StoreError, StoreFull, open_store
from ballistic.store.batch import Batch
from ballistic.store.errors import Damaged, Forbidden
from ballistic.store.folder import Folder
from ballistic.store.packing import Array, pack, read_arrays, read_attributes


def flip(data, position):
    return data[:position] + bytes([data[position] ^ 1]) + data[position + 1 :]


def reseal_with_other_counts(data):
    arrays = read_arrays(data)
    arrays["alive"] = Array(arrays["alive"].dims, arrays["alive"].values + 1)
    return pack(read_attributes(data), arrays)


DAMAGE = {
    "emptied": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "extended": lambda data: data + b"\n",
    "zeroed": lambda data: bytes(len(data)),
    "flipped": lambda data: flip(data, len(data) // 2),
    "resealed": reseal_with_other_counts,
}


def test_a_change_to_any_byte_is_noticed(point, sample):
    batch = Batch.of(point, sample(0, 1), {"user": "ada"})
    data = batch.encode()
    assert Batch.decode(data, batch.name).agrees_with(batch)
    for position in range(len(data)):
        with pytest.raises(Damaged):
            Batch.decode(flip(data, position), batch.name)


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_batch_is_named_set_aside_and_replaced(
    root, store, point, sample, file_of, caplog, damage
):
    store.write(point, sample(0, 4))
    path = file_of(store.write(point, sample(4, 8)))
    path.write_bytes(spoilt := damage(path.read_bytes()))
    with pytest.raises(MissingReplicas, match="4 to 7"):
        store.read(point, 8)
    assert f"{path} is damaged" in caplog.text
    assert [file.read_bytes() for file in (root / "damaged").iterdir()] == [spoilt]
    assert open_store(root).missing(point, 8) == [range(4, 8)]
    store.write(point, sample(4, 8))
    xr.testing.assert_equal(store.read(point, 8), sample(0, 8))


def test_a_batch_renamed_to_other_replicas_is_not_counted_twice(
    store, point, sample, file_of, caplog
):
    batch = store.write(point, sample(0, 4))
    file_of(batch.replace("-0-4-", "-4-8-")).write_bytes(file_of(batch).read_bytes())
    with pytest.raises(MissingReplicas, match="4 to 7"):
        store.read(point, 8)
    assert f"renamed: it holds batch {batch}" in caplog.text


def test_a_batch_of_another_point_is_not_used(store, point, sample, file_of):
    other = dataclasses.replace(point, seed=2)
    batch = store.write(other, sample(0, 4))
    misplaced = file_of(batch.replace(other.id, point.id))
    misplaced.parent.mkdir(exist_ok=True)
    file_of(batch).rename(misplaced)
    with pytest.raises(MissingReplicas):
        store.read(point, 4)
    assert store.missing(point, 4) == [range(4)]


def test_damage_that_another_batch_covers_costs_nothing(store, point, sample, file_of, caplog):
    file_of(store.write(point, sample(0, 8))).write_bytes(b"")
    store.write(point, sample(0, 6))
    xr.testing.assert_equal(store.read(point, 6), sample(0, 6))
    assert "set aside" in caplog.text


def test_writing_replaces_a_damaged_file_of_the_same_name(store, point, sample, file_of):
    file_of(store.write(point, sample(0, 4))).write_bytes(b"junk")
    store.write(point, sample(0, 4))
    xr.testing.assert_equal(store.read(point, 4), sample(0, 4))


def test_upstream_damage_is_skipped_in_place(tmp_path, root, point, sample, file_of, caplog):
    group = tmp_path / "group"
    path = file_of(open_store(group).write(point, sample(0, 4)), group)
    path.write_bytes(b"junk")
    store = open_store(root, upstream=[group])
    with pytest.raises(MissingReplicas):
        store.read(point, 4)
    assert f"{path} is damaged" in caplog.text
    assert path.read_bytes() == b"junk"
    assert store.missing(point, 4) == [range(4)]
    store.write(point, sample(0, 4))
    xr.testing.assert_equal(open_store(root, upstream=[group]).read(point, 4), sample(0, 4))


@pytest.mark.parametrize("wrong", [(0, 8), (2, 5), (6, 8)])
def test_intact_batches_that_disagree_give_no_number(store, point, sample, forged, wrong):
    ids = store.write(point, sample(0, 8)), store.write(point, forged(*wrong))
    with pytest.raises(Conflict) as raised:
        store.read(point, 8)
    assert all(batch in str(raised.value) for batch in ids)


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_write_cut_short_by_a_quota_leaves_nothing(root, store, point, sample, snapshot):
    store.write(point, sample(0, 4))
    before = snapshot(root)
    with pytest.raises(StoreFull, match="finished batch is kept"), files_limited_to(1000):
        store.write(point, sample(4, 8))
    assert snapshot(root) == before
    store.write(point, sample(4, 8))
    xr.testing.assert_equal(store.read(point, 8), sample(0, 8))


FILL = """
import pathlib, pickle, sys
from ballistic.store import StoreFull, open_store
point, counts = pickle.load(sys.stdin.buffer)
store = open_store(sys.argv[1])
try:
    for stored in range(24):
        store.write(point, counts.isel(replica=[stored]))
except StoreFull as error:
    print(error)
assert 0 < stored == len(list(pathlib.Path(sys.argv[1]).glob("batches/*/*")))
assert store.read(point, stored).equals(counts.isel(replica=slice(stored)))
"""


def test_a_full_disk_keeps_every_finished_batch(tmp_path, point, sample):
    # The mount lives in a namespace of its own, and goes when the process ends.
    mounted = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs -o size=64k none "$0" && "$@"']
    if not shutil.which("unshare") or subprocess.call([*mounted, tmp_path, "true"]):
        pytest.skip("mounting a small disk needs root on Linux")
    command = [*mounted, tmp_path, sys.executable, "-c", FILL, tmp_path]
    printed = subprocess.check_output(command, input=pickle.dumps((point, sample(0, 24))))
    assert b"No space left on device" in printed


def test_ctrl_c_during_a_write_leaves_nothing(root, store, point, sample, snapshot, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    store.check_writable()
    before = snapshot(root)
    monkeypatch.setattr(os, "fsync", interrupt)
    with pytest.raises(KeyboardInterrupt):
        store.write(point, sample(0, 4))
    assert snapshot(root) == before


def test_names_for_a_batch_are_not_tried_for_ever(store, point, sample, monkeypatch):
    def refuse(*_):
        raise Forbidden("not yours")

    store.check_writable()
    monkeypatch.setattr(Folder, "get", lambda *_: b"junk")
    monkeypatch.setattr(Folder, "move", refuse)
    with pytest.raises(StoreError, match="neither use nor move"):
        store.write(point, sample(0, 4))


def test_links_in_a_circle_are_followed_once(root, store, point, sample):
    store.write(point, sample(0, 4))
    for name in "ab":
        (root / "batches" / name).symlink_to(".")
    assert store.points().loc[point.id, "batches"] == 1


def test_a_lookup_that_nfs_would_remember_as_failed_is_not_made(store, point, sample, monkeypatch):
    absent, listdir = set(), os.listdir

    def remembering(path):
        if path in absent or not path.exists():
            absent.add(path)
            raise FileNotFoundError(path)
        return listdir(path)

    store.check_writable()
    monkeypatch.setattr(os, "listdir", remembering)
    assert store.missing(point, 4) == [range(4)]
    store.write(point, sample(0, 4))
    assert store.missing(point, 4) == []


def test_a_stale_nfs_handle_is_opened_again(store, point, sample, monkeypatch):
    def stale_once(function):
        faults = [OSError(errno.ESTALE, "Stale file handle")]

        def call(*args):
            if faults:
                raise faults.pop()
            return function(*args)

        return call

    store.write(point, sample(0, 4))
    with monkeypatch.context() as patch:
        patch.setattr(os, "listdir", stale_once(os.listdir))
        patch.setattr(Path, "open", stale_once(Path.open))
        counts = store.read(point, 4)
    xr.testing.assert_equal(counts, sample(0, 4))
