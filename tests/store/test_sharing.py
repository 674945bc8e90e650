import json
import os
import pickle
import pwd
import stat
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import xarray as xr

from ballistic.store import MissingReplicas, StoreError, open_store

GROUP = 54321
ADA, BOB = 54001, 54002
needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="acting as two Unix users needs root")

# Writers fork after the imports, since the interpreter may lie where they cannot read.
RACE = """
import json, multiprocessing, os, pickle, sys, tempfile
from ballistic.store import open_store
point, counts = pickle.load(sys.stdin.buffer)
root, group, users = json.loads(sys.argv[1])
with tempfile.TemporaryDirectory() as scratch:
    open_store(scratch).write(point, counts.isel(replica=slice(0, 24)))
    open_store(scratch).read(point, 24)
context = multiprocessing.get_context("fork")
together = context.Barrier(len(users), timeout=120)

def write(index, user):
    if user is not None:
        os.setgroups([group]), os.setgid(user), os.setuid(user)
    os.umask(0o022)
    store = open_store(root)
    store.check_writable() if index % 2 else None
    size = 2 + index // 2
    for start in range(0, 24, size):
        together.wait() if start % 6 == 0 else None
        store.write(point, counts.isel(replica=slice(start, start + size)))
    together.wait()
    assert store.read(point, 24).equals(counts)

writers = [context.Process(target=write, args=pair) for pair in enumerate(users)]
for writer in writers:
    writer.start()
for writer in writers:
    writer.join()
sys.exit(any(writer.exitcode for writer in writers))
"""


def race(root, users, point, counts):
    command = [sys.executable, "-c", RACE, json.dumps([str(root), GROUP, users])]
    subprocess.run(command, input=pickle.dumps((point, counts)), check=True)


@contextmanager
def umask(mask):
    before = os.umask(mask)
    try:
        yield
    finally:
        os.umask(before)


@contextmanager
def acting_as(user, mask=0o022):
    groups, gid = os.getgroups(), os.getegid()
    os.setgroups([GROUP])
    os.setegid(user)
    os.seteuid(user)
    try:
        with umask(mask):
            yield
    finally:
        os.seteuid(0)
        os.setegid(gid)
        os.setgroups(groups)


@pytest.fixture
def shared(store, point, sample):
    """A group's folder. pytest's own are private to the user who runs it."""
    store.write(point, sample(0, 1))  # imports, while root, all that a store needs
    store.read(point, 1)
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        os.chown(folder, 0, GROUP)
        Path(folder).chmod(0o2770)
        yield Path(folder)


def test_racing_writers_leave_each_batch_once(root, point, sample):
    race(root, [None] * 4, point, sample(0, 24))
    assert len(list(root.glob("batches/*/*"))) == 12 + 8
    assert not (root / "damaged").exists()
    assert open_store(root).points().loc[point.id, "replicas"] == 24


@needs_root
def test_two_users_write_at_once_and_read_each_other(shared, point, sample):
    race(shared, [ADA, BOB, ADA, BOB], point, sample(0, 24))
    assert {path.stat().st_gid for path in shared.rglob("*")} == {GROUP}
    assert len(list(shared.glob("batches/*/*"))) == 12 + 8


@needs_root
def test_the_catalog_tells_who_computed_what(shared, point, sample):
    users = [pwd.getpwnam(name) for name in ("daemon", "nobody")]
    for start, user in enumerate(users):
        with acting_as(user.pw_uid):
            open_store(shared).write(point, sample(start, start + 1))
    assert open_store(shared).points().loc[point.id, "users"] == ["daemon", "nobody"]


@needs_root
@pytest.mark.parametrize("fault", ["damaged", "private"])
def test_another_users_bad_file_is_worked_around(shared, point, sample, file_of, caplog, fault):
    shared.chmod(0o3770)  # sticky: only its owner can move a file
    with acting_as(ADA):
        path = file_of(open_store(shared).write(point, sample(0, 4)), shared)
        path.write_bytes(b"junk") if fault == "damaged" else path.chmod(0o600)
    before = path.read_bytes()
    with acting_as(BOB):
        store = open_store(shared)
        with pytest.raises(MissingReplicas):
            store.read(point, 4)
        assert store.missing(point, 4) == [range(4)]
        open_store(shared).write(point, sample(0, 4))  # as a worker, who has not seen the fault
        counts = open_store(shared).read(point, 4)
    xr.testing.assert_equal(counts, sample(0, 4))
    assert str(path) in caplog.text
    assert path.read_bytes() == before


@needs_root
def test_a_store_that_is_not_ours_to_write_says_so_and_can_be_read(shared, point, sample):
    shared.chmod(0o2750)
    with umask(0o022):
        open_store(shared).write(point, sample(0, 4))
    with acting_as(BOB):
        store = open_store(shared)
        counts = store.read(point, 4)
        with pytest.raises(StoreError, match=r"cannot write .* under `upstream`"):
            store.check_writable()
    xr.testing.assert_equal(counts, sample(0, 4))


@pytest.mark.parametrize("mask", [0o002, 0o027, 0o077])
def test_files_and_folders_follow_the_umask(root, store, point, sample, mask):
    with umask(mask):
        store.write(point, sample(0, 4))
    for path in root.rglob("*"):
        assert stat.S_IMODE(path.stat().st_mode) == (0o777 if path.is_dir() else 0o666) & ~mask


@needs_root
@pytest.mark.parametrize("mode", [0o700, 0o740])
def test_a_folder_that_cannot_be_entered_is_an_error(shared, point, sample, file_of, mode):
    store = open_store(shared)
    file_of(store.write(point, sample(0, 4)), shared).parent.chmod(mode)
    with acting_as(BOB), pytest.raises(StoreError, match=r"Permission denied.*chmod"):
        store.write(point, sample(4, 8))
