"""A user's jobqueue.yaml fills in what the machine settings leave open, and nothing else."""

import json
import shlex
from pathlib import Path

import pytest

from ballistic.compute.job_scripts import make_job
from ballistic.compute.machine import QUEUE_SYSTEMS, Machine
from ballistic.compute.site import Site, completed
from ballistic.errors import BallisticError
from ballistic.sampling import Request, make_point

WRITTEN = {
    "cores_per_job": 2,
    "memory": "1100MB",
    "walltime": "00:20:00",
    "queue": "ours",
    "account": "mine",
    "interface": "eth1",
    "prologue": ["module load ours"],
    "python": "/our/python",
}
COMMON = {
    "name": "theirs",
    "cores": 4,
    "processes": 1,
    "memory": "12GiB",
    "walltime": "00:45:00",
    "queue": "theirs",
    "project": "their-account",
    "interface": "ib0",
    "python": "singularity exec image python",
    "job-script-prologue": ["module load theirs"],
    "log-directory": "/their/logs",
    "shebang": "#!/bin/tcsh",
    "worker-command": "theirs",
}
# Every way in which each system's section can ask for what `WRITTEN` has settled.
RIVALS = {
    "slurm": {
        "job-cpu": 16,
        "job-mem": "64G",
        "job-extra-directives": ["--mem 9G -c 3", "-ptheirs", "--time=5", "-A x", "-N 2", "-n 4"],
        "job-directives-skip": ["--mem", "-t", "--cpus"],
    },
    "pbs": {
        "resource-spec": "select=2:ncpus=36:mpiprocs=36:mem=109GB",
        "job-extra": ["-l walltime=00:05:00,pmem=3gb", "-q theirs -A x"],
        "header-skip": ["select"],
    },
    "sge": {"resource-spec": "mem_free=9G,h_rt=300", "job_extra_directives": ["-pe smp 8 -P x"]},
    "lsf": {
        "ncpus": 16,
        "mem": 64e9,
        "job-extra-directives": ['-R "span[ptile=1] rusage[mem=9]"', "-M 9 -W 5 -n 3 -q theirs"],
    },
}


@pytest.fixture
def theirs(tmp_path, monkeypatch):
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))

    def write(system, section):
        (tmp_path / "jobqueue.yaml").write_text(json.dumps({"jobqueue": {system: section}}))

    return write


def script(system, **settings):
    machine = Machine(cluster=system, workers=8, **settings)
    # As a step of a run gets them.
    machine = Machine.model_validate(machine.model_dump(mode="json"))
    job = make_job(machine, name="n", scheduler="tls://head:1", keys=Path(), folder=Path())
    return job.job_script().splitlines()


def header(system, **settings):
    return {line.split(" ", 1)[1] for line in script(system, **settings)[1:] if line[0] == "#"}


@pytest.mark.parametrize("system", QUEUE_SYSTEMS)
def test_what_is_written_stands(theirs, system):
    alone = script(system, **WRITTEN)
    theirs(system, COMMON | RIVALS[system])
    assert sorted(script(system, **WRITTEN)) == sorted(alone)


@pytest.mark.parametrize("system", QUEUE_SYSTEMS)
def test_what_is_open_is_filled_in(theirs, system):
    same = {"cores_per_job": 4, "memory": "3G", "walltime": "00:45:00", "queue": "theirs"}
    expected = header(system, **same, account="their-account")
    more = {"death-timeout": 300, "local-directory": "$TMPDIR", "extra": ["--nthreads 9"]}
    theirs(system, COMMON | more)
    assert header(system) == expected
    assert completed(Machine(cluster=system, workers=3)).cores_per_job == 3
    lines = script(system)
    assert "module load theirs" in lines
    (command,) = (line for line in lines if "dask_worker" in line)
    assert command.startswith("singularity exec image python -P")
    assert " --local-directory $TMPDIR " in command
    words = shlex.split(command)
    assert words.index("300") > words.index("--death-timeout=60")
    assert words.index("--nthreads=1") > words.index("--nthreads")
    assert {"--interface=ib0", "--nworkers=4"} <= set(words)


@pytest.mark.parametrize(
    ("system", "section", "settings", "present", "absent"),
    [
        ("slurm", {"job-mem": "3G", "job-cpu": 9}, {}, ["--mem=3G", "--cpus-per-task=1"], ["1908"]),
        (
            "slurm",
            {"queue": "theirs", "job-extra-directives": ["--qos=low -C 'a|b'", "--time 45"]},
            {"directives": ["-q high", "--partition=ours"]},
            ["-q high", "-C 'a|b'", "-t 00:45:00"],
            ["low", "theirs"],
        ),
        (
            "slurm",
            {"job-extra-directives": "--mem-per-cpu=4G"},
            {"memory": "1G", "cores_per_job": 2},
            ["--mem-per-cpu=1024M"],
            ["--mem=", "4G"],
        ),
        ("sge", {"job-extra-directives": ["-p -10 -V"]}, {}, ["-p -10", "-V"], []),
        ("slurm", {"job-directives-skip": ["--mem"]}, {}, [], ["--mem"]),
        (
            "pbs",
            {
                "resource-spec": "select=1:ncpus=36:mem=108GB:model=bro",
                "job-extra": ["-l place=free"],
            },
            {"cores_per_job": 2},
            ["-l select=1:ncpus=2:mem=6144MB:model=bro", "-l place=free"],
            ["36", "1908"],
        ),
        (
            "pbs",
            {"resource-spec": "nodes=1:ppn=28:ib,mem=100gb"},
            {"memory": "1G"},
            ["-l nodes=1:ppn=1:ib,mem=1024MB"],
            ["select", "ncpus", "100gb"],
        ),
        (
            "sge",
            {"resource-spec": "m_mem_free=8G,arch=lx", "job-extra-directives": ["-pe omp 8"]},
            {"memory": "1G", "cores_per_job": 2},
            ["-l m_mem_free=1024M", "-l arch=lx", "-pe omp 2"],
            ["-l mem_free", "8"],
        ),
        (
            "lsf",
            {"lsf-units": "mb", "job-extra-directives": ['-R "select[avx] rusage[mem=9]"']},
            {"memory": "1G"},
            ["-M 1024", '-R "rusage[mem=1024]"', '-R "select[avx]"'],
            ["mem=9"],
        ),
    ],
)
def test_directives_are_merged_one_by_one(theirs, system, section, settings, present, absent):
    theirs(system, section)
    lines = header(system, **settings)
    assert set(present) <= lines
    assert not [line for line in lines for text in absent if text in line]


def test_the_network_is_filled_in_as_a_whole_and_the_rest_is_named(theirs):
    listening = {"interface": "eth0", "port": 8786, "dashboard_address": ":1"}
    theirs("slurm", {"interface": "ib0", "job-cpu": 2, "scheduler-options": listening})
    site = Site(Machine(cluster="slurm", workers=1))
    assert (site.machine.interface, site.interface, site.port) == ("ib0", "eth0", 8786)
    assert site.summary().endswith("not used: job-cpu, scheduler-options.dashboard_address")
    site = Site(Machine(cluster="slurm", workers=1, host="head"))
    assert (site.machine.interface, site.interface, site.machine.host) == (None, None, "head")


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"walltime": 43200}, "jobqueue.slurm.walltime.* 43200; .* in quotes"),
        ({"memory": "much"}, "jobqueue.slurm.memory.*such as 8GB"),
        ({"cores": 0}, "jobqueue.slurm.cores.*whole number"),
        ({"queue": ["a", "b"]}, "jobqueue.slurm.queue.*one value"),
        ({"job-script-prologue": [{"echo a": "b"}]}, "prologue.*in quotes"),
        ("short", "jobqueue.slurm is 'short'"),
    ],
)
def test_a_bad_value_is_named(theirs, section, message):
    theirs("slurm", section)
    with pytest.raises(BallisticError, match=message):
        script("slurm")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_is_read_however_it_was_saved(theirs, tmp_path, encoding):
    path = tmp_path / "jobqueue.yaml"
    path.write_bytes("# Zürich\r\njobqueue:\r\n  slurm:\r\n    queue: short\r\n".encode(encoding))
    assert "-p short" in header("slurm")
    path.write_bytes("jobqueue:\n\tslurm:".encode(encoding))
    with pytest.raises(BallisticError, match=r"jobqueue\.yaml is malformed.*line 2"):
        header("slurm")


def test_a_walltime_from_the_file_limits_the_replicas_too(theirs, bench):
    theirs("slurm", {"walltime": "00:01:00"})
    point = make_point(bench.requests[0].point.distribution, t_max=1e10, seed=1)
    opened = bench.source(cluster="slurm", workers=1, host="127.0.0.1")
    with opened as source, pytest.raises(BallisticError, match="a walltime of 00:01:00"):
        source.fetch([Request(point, 8)])
