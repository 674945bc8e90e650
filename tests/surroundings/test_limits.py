import os
import resource
import subprocess
import sys

import pytest

from ballistic.cli import build_parser
from ballistic.compute.clusters import workers_within
from ballistic.surroundings import limits

V1 = "cgroup cgroup rw,cpu,cpuacct,memory,pids"
V2 = "cgroup2 cgroup2 rw"


@pytest.fixture
def node(tmp_path, monkeypatch):
    """A node of 128 cores. Returns a function that puts this process in a control group."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(128), raising=False)
    monkeypatch.setattr(limits, "PROCESS", tmp_path)
    for job, _ in limits._ALLOCATIONS:
        monkeypatch.delenv(job, raising=False)

    def confine(kind, files, root="/"):
        names = "" if kind == V2 else "cpu,cpuacct,memory,pids"
        (tmp_path / "cgroup").write_text(f"7:name=systemd:/x\n0:{names}:/job/step\n")
        (tmp_path / "mountinfo").write_text(
            "1 0 0:1 / / rw - ext4 /dev/a rw\n"
            f"2 1 0:2 {root} {tmp_path}/my\\040groups rw shared:9 - {kind}\n"
        )
        for name, text in files.items():
            path = tmp_path / "my groups" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{text}\n")

    return confine


@pytest.mark.parametrize(
    ("kind", "files", "root", "cores"),
    [
        (V2, {"job/step/cpu.max": "max 100000"}, "/", 128),
        (V2, {"job/step/cpu.max": "250000 100000"}, "/", 3),
        (V2, {"job/step/cpu.max": "max 100000", "job/cpu.max": "200000 50000"}, "/", 4),
        (V2, {"cpu.max": "10000 100000"}, "/job/step", 1),
        (V2, {"job/step/cpu.max": "nonsense"}, "/", 128),
        (V1, {"job/cpu.cfs_quota_us": 600000, "job/cpu.cfs_period_us": 100000}, "/", 6),
        (V1, {"cpu.cfs_quota_us": 200000, "cpu.cfs_period_us": 100000}, "/job/step", 2),
        (V1, {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100000}, "/", 128),
    ],
)
def test_the_default_cores_follow_the_tightest_quota(node, kind, files, root, cores):
    node(kind, files, root)
    assert build_parser().parse_args(["run", "c.yaml"]).cores == cores
    assert build_parser().parse_args(["run", "c.yaml", "--cores", "7"]).cores == 7


@pytest.mark.parametrize(
    ("variables", "cores"),
    [
        ({"SLURM_JOB_ID": "1", "SLURM_CPUS_ON_NODE": "4"}, 4),
        ({"JOB_ID": "1", "NSLOTS": "500"}, 128),
        ({"PBS_JOBID": "1.head", "NCPUS": "0"}, 128),
        ({"NCPUS": "2"}, 128),
    ],
)
def test_a_batch_job_keeps_to_its_allocation(node, monkeypatch, variables, cores):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert limits.usable_cores() == cores


@pytest.mark.parametrize(
    ("kind", "files", "cause"),
    [
        (V2, {"job/memory.max": int(limits.BYTES.base + 2.5 * limits.BYTES.each)}, "memory"),
        (V1, {"memory.limit_in_bytes": int(limits.BYTES.base + 2 * limits.BYTES.each)}, "memory"),
        (
            V2,
            {"pids.max": 9 + limits.THREADS.base + 2 * limits.THREADS.each, "pids.current": 9},
            "processes",
        ),
    ],
)
def test_workers_are_held_to_what_fits_and_the_limit_is_named(node, caplog, kind, files, cause):
    node(kind, files)
    assert workers_within(2, *limits.room_for_workers()) == 2
    assert not caplog.text
    assert workers_within(128, *limits.room_for_workers()) == 2
    assert cause in caplog.text


def test_the_limit_on_open_files_is_raised_to_the_hard_one():
    code = (
        "import resource; from ballistic.surroundings.limits import *;"
        "print(room_for_workers()[0], resource.getrlimit(resource.RLIMIT_NOFILE)[0])"
    )
    hard = int(limits.FILES.base + 2 * limits.FILES.each)
    output = subprocess.check_output(
        [sys.executable, "-c", code],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (20, hard)),
    )
    assert list(map(float, output.split())) == [2, hard]
