"""Job scripts, and workers on the real SLURM that scripts/with-slurm starts."""

import logging
import os
import shlex
import stat
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from ballistic.compute import queues
from ballistic.compute.machine import Machine
from ballistic.errors import BallisticError
from ballistic.sampling import Request, make_point

SLURM = {"cluster": "slurm", "workers": 2, "host": "127.0.0.1", "batch_seconds": 0.01}


def on_slurm(test):
    missing = "BALLISTIC_TEST_SLURM" not in os.environ
    reason = "needs SLURM: scripts/with-slurm python -m pytest -m slurm"
    return pytest.mark.slurm(pytest.mark.skipif(missing, reason=reason)(test))


def jobs(states="PENDING,RUNNING"):
    command = ["squeue", "--noheader", "--format=%i", f"--states={states}"]
    return subprocess.check_output(command, text=True).split()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -p short", "#SBATCH -A ours", "#SBATCH -t 02:30:00", "--mem=8G"]),
        ("pbs", ["#PBS -q short", "#PBS -A ours", "walltime=02:30:00", "ncpus=4"]),
        ("sge", ["#$ -q short", "#$ -P ours", "h_rt=02:30:00"]),
        ("lsf", ["#BSUB -q short", '#BSUB -P "ours"', "#BSUB -W 02:30\n", "#BSUB -n 4"]),
    ],
)
def test_a_job_script_holds_the_settings_and_quotes_its_paths(system, lines):
    machine = Machine(
        cluster=system,
        workers=8,
        cores_per_job=4,
        queue="short",
        account="ours",
        walltime="02:30:00",
    )
    odd = Path("/shared/it's {é} $HOME")
    job = queues.make_job(machine, name="n", scheduler="tls://head:1", keys=odd, folder=odd)
    script = job.job_script()
    for line in lines:
        assert line in script
    (command,) = (line for line in script.splitlines() if "dask_worker" in line)
    assert {f"--tls-key={odd}/key.pem", "--nworkers=4"} <= set(shlex.split(command))


def test_a_missing_queue_system_is_named(bench, monkeypatch):
    monkeypatch.setenv("PATH", str(bench.folder))
    with bench.source(**SLURM) as source, pytest.raises(BallisticError, match="sbatch"):
        source.fetch(bench.requests)
    assert not list(bench.scratch.glob("keys-*"))


def test_a_replica_longer_than_the_walltime_is_refused(bench):
    point = make_point(bench.requests[0].point.distribution, t_max=1e10, seed=1)
    source = bench.source(**SLURM, walltime="00:01:00")
    with source, pytest.raises(BallisticError, match="raise `walltime`"):
        source.fetch([Request(point, 8)])


@on_slurm
def test_cancelled_jobs_are_replaced_and_the_counts_are_identical(bench, caplog):
    caplog.set_level(logging.INFO, logger="ballistic")
    with bench.source(**SLURM) as source, ThreadPoolExecutor(1) as pool:
        running = pool.submit(bench.check, source)
        bench.wait_for_a_batch(running)
        first = jobs()
        subprocess.run(["scancel", *first], check=True)
        (keys,) = bench.scratch.glob("keys-*")
        assert stat.S_IMODE(keys.stat().st_mode) == 0o700
        running.result()
    assert len(first) == 2
    assert caplog.text.count("submitted slurm job") > 2
    assert any("Registered to:      tls://" in p.read_text() for p in bench.scratch.glob("*.log"))
    assert not keys.exists()
    assert not jobs()


@on_slurm
def test_little_work_takes_one_job_which_is_replaced_after_its_walltime(bench, monkeypatch):
    with bench.source(**SLURM | {"batch_seconds": 30}) as source:
        source.fetch(bench.requests[:1])
        (job,) = jobs()
        subprocess.run(["scontrol", "update", f"JobId={job}", "EndTime=now+1"], check=True)
        wait_until(lambda: job in jobs("TIMEOUT"))
        monkeypatch.setattr(queues, "IDLE_SECONDS", 0)
        bench.check(source)
        wait_until(lambda: not jobs())


@on_slurm
def test_one_job_can_hold_several_workers(bench):
    with bench.source(**SLURM, cores_per_job=2) as source:
        bench.check(source)
        assert len(jobs()) == 1


@on_slurm
@pytest.mark.parametrize(
    ("fault", "message"),
    [({"queue": "absent"}, "invalid partition"), ({"python": "/no/python"}, "No such file")],
)
def test_jobs_that_cannot_start_stop_the_run_with_the_reason(bench, fault, message):
    with bench.source(**SLURM, **fault) as source, pytest.raises(BallisticError, match=message):
        source.fetch(bench.requests)
    assert not jobs()


@on_slurm
def test_slurm_reads_its_own_spellings_and_cancelled_pending_jobs_are_noticed(bench, monkeypatch):
    monkeypatch.setattr(queues, "POLL_SECONDS", 0)
    monkeypatch.setenv("SBATCH_TIMELIMIT", "5")
    settings = {"workers": 3, "walltime": "0-00:45", "memory": "1500M", "directives": ["--hold"]}
    with closing(queues.Queue(Machine(**SLURM | settings), folder=bench.scratch)) as queue:
        assert [queue.tend(1e6, 1000) for _ in range(3)] == [3, 3, 3]
        asked = subprocess.check_output(["squeue", "-h", "-t", "PD", "-o", "%l,%m"], text=True)
        assert asked.split() == 3 * ["45:00,1500M"]
        subprocess.run(["scancel", *jobs()], check=True)
        queue.tend(1e6, 1000)
        with pytest.raises(BallisticError, match="unless they were cancelled"):
            queue.tend(1e6, 1000)


def test_making_a_job_leaves_ctrl_c_alone():
    code = (
        "import signal; from ballistic.compute.job_scripts import _job_class;"
        "signal.signal(signal.SIGINT, signal.default_int_handler); _job_class('slurm');"
        "print(signal.getsignal(signal.SIGINT) is signal.default_int_handler)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True\n"
