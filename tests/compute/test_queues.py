"""Job scripts, and the real SLURM of three nodes that scripts/with-slurm starts."""

import json
import os
import re
import shlex
import stat
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

import ballistic
from ballistic.compute import queues, waiting
from ballistic.compute.machine import Machine
from ballistic.errors import BallisticError
from ballistic.sampling import Request, make_point

SLURM = {"cluster": "slurm", "workers": 2, "batch_seconds": 0.01}
SILENCE_SECONDS = 10
# More than the head would fit itself, were they stored already.
POINTS = 36
SWEEP = {
    "name": "sweep",
    "kind": "curves",
    "p0": {"from": 0.05, "to": 0.4, "count": POINTS},
    "t_max": 1024,
    "particles": 5e5,
}
# As sitecustomize.py, it holds each job's first batch back until the file `go` appears: a store
# that is slow. A job that is given a number of seconds then computes that long without letting
# go of the GIL, as a fit or the compiler may.
GATE = """
import os, pathlib, sys, time

here = pathlib.Path(__file__).parent

def hold(event, arguments):
    if event != "os.rename" or not str(arguments[1]).endswith(".zip"):
        return
    order = here / (os.environ["SLURM_JOB_ID"] + ".holds")
    order.touch()
    while not (here / "go").exists():
        time.sleep(0.1)
        if seconds := order.read_text():
            sys.setswitchinterval(1000)
            time.sleep(0.1)
            end = time.monotonic() + float(seconds)
            while time.monotonic() < end:
                pass
            sys.setswitchinterval(0.005)
            order.write_text("")

sys.addaudithook(hold)
"""
# An observable and a kind that tell whether a node has run them, without seeing their file.
WITNESS = """
import os, socket
from typing import Literal

import ballistic
from ballistic.studies import Estimate, Study, StudyResult

def is_blind_node():
    return socket.gethostname() != "head" and not os.path.exists(__file__)

@ballistic.observable
def witness(survivors):
    return {"blind": is_blind_node(), "n": len(survivors)}

class Witness(Study):
    kind: Literal["witness"] = "witness"
    adaptive = True

    def dataset_names(self):
        return ()

    def run(self, source, seed):
        return StudyResult([Estimate("blind", is_blind_node(), 0)], {})
"""


def on_slurm(test):
    missing = "BALLISTIC_TEST_SLURM" not in os.environ
    reason = "needs SLURM: scripts/with-slurm python -m pytest -m slurm"
    return pytest.mark.slurm(pytest.mark.skipif(missing, reason=reason)(test))


def call(*command):
    return subprocess.check_output(command, text=True)


def jobs(states="PENDING,RUNNING,SUSPENDED", field="%i"):
    return call("squeue", "--noheader", f"--format={field}", f"--states={states}").split()


def wait_until(condition, run=None):
    deadline = time.monotonic() + 400
    while not condition():
        assert time.monotonic() < deadline, run and run.output()
        assert run is None or run.process.poll() is None, run.output()
        time.sleep(0.25)


class Run:
    """`ballistic run` on the sweep, in a folder of its own."""

    def __init__(self, folder, machine, store, more):
        folder.mkdir()
        self.results = folder / "results"
        self._terminal = folder / "terminal"
        config = {"seed": 5, "results": "results", "store": str(store), "studies": [SWEEP]}
        config |= {"machine": machine, **more}
        (folder / "config.yaml").write_text(json.dumps(config))
        command = [sys.executable, "-m", "ballistic", "run", "config.yaml", "--cores", "1"]
        with self._terminal.open("w") as terminal:
            self.process = subprocess.Popen(command, cwd=folder, stdout=terminal, stderr=terminal)

    def output(self):
        return self._terminal.read_text()

    def finish(self, status=0):
        assert self.process.wait(timeout=600) == status, self.output()
        assert "Traceback" not in self.output(), self.output()
        return self.output()

    def estimates(self):
        return (self.results / "sweep/estimates.csv").read_text()

    def fits(self):
        return json.loads((self.results / "sweep/provenance.json").read_text())["fits"]


@contextmanager
def running(folder, store="results/store", more=None, **machine):
    run = Run(folder, machine, store, more or {})
    try:
        yield run
    finally:
        run.process.terminate()
        run.process.wait(timeout=120)


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    with running(tmp_path_factory.mktemp("local") / "run") as run:
        run.finish()
    return run


@contextmanager
def cut_off(node):
    call("ip", "link", "set", node, "nomaster")
    # SLURM would take minutes to notice, and until then send new jobs there.
    call("scontrol", "update", f"NodeName={node}", "State=DRAIN", "Reason=cut")
    try:
        yield
    finally:
        call("ip", "link", "set", node, "master", "cluster")
        call("scontrol", "update", f"NodeName={node}", "State=DOWN", "Reason=cut")
        call("scontrol", "update", f"NodeName={node}", "State=RESUME")


@pytest.mark.parametrize(
    ("system", "lines"),
    [
        ("slurm", ["#SBATCH -p short", "#SBATCH -A ours", "#SBATCH -t 02:30:00", "=7630M"]),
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
    on_queue = bench.source(**SLURM, host="127.0.0.1")
    with on_queue as source, pytest.raises(BallisticError, match="sbatch"):
        source.fetch(bench.requests)
    assert not list(bench.scratch.glob("keys-*"))


def test_a_replica_longer_than_the_walltime_is_refused(bench):
    point = make_point(bench.requests[0].point.distribution, t_max=1e10, seed=1)
    on_queue = bench.source(**SLURM, walltime="00:01:00")
    with on_queue as source, pytest.raises(BallisticError, match="raise `walltime`"):
        source.fetch([Request(point, 8)])


@on_slurm
def test_a_run_outlives_every_fault_of_its_jobs_and_spares_a_slow_one(tmp_path, local):
    (tmp_path / "sitecustomize.py").write_text(GATE)
    settings = {
        "workers": 5,
        "silence_seconds": SILENCE_SECONDS,
        "prologue": [f"export PYTHONPATH={tmp_path}:$PYTHONPATH"],
    }
    Path("/run/head/witness.py").write_text(WITNESS)
    observe = {"kind": "observe", "observable": "witness", "p0": 0.25, "times": 16, "particles": 1}
    own = [{"name": "function", **observe}, {"name": "kind", "kind": "witness"}]
    more = {"plugins": ["/run/head/witness.py"], "studies": [SWEEP, *own]}
    with running(tmp_path / "run", more=more, **SLURM | settings) as run:
        wait_until(lambda: len(list(tmp_path.glob("*.holds"))) == 5, run)
        nodes = dict(row.split(",") for row in jobs(field="%i,%N"))
        assert set(nodes.values()) == {"n1", "n2", "n3"}
        (keys,) = run.results.glob(".ballistic/jobs/keys-*")
        assert stat.S_IMODE(keys.stat().st_mode) == 0o700
        cut, suspended, cancelled, expired, slow = sorted(
            nodes, key=lambda job: list(nodes.values()).count(nodes[job])
        )
        with cut_off(nodes[cut]):
            call("scontrol", "update", f"JobId={expired}", "EndTime=now+1")
            call("scontrol", "suspend", suspended)
            call("scancel", cancelled)
            (tmp_path / f"{slow}.holds").write_text(str(2 * SILENCE_SECONDS))
            wait_until(lambda: not (tmp_path / f"{slow}.holds").read_text(), run)
            wait_until(lambda: run.output().count("submitted slurm job") >= 9, run)
            wait_until(lambda: len(list(tmp_path.glob("*.holds"))) > 5, run)
            assert set(nodes) & set(jobs()) == {slow}
            assert expired in jobs("TIMEOUT")
            (tmp_path / "go").touch()
            output = run.finish()
    assert run.estimates() == local.estimates()
    assert run.fits() == {"on_workers": POINTS, "on_head": 0, "reused": 0}
    found = ballistic.load(run.results).estimates.set_index("quantity").value
    assert found["blind"].tolist() == [1, 1]
    assert found["n"] == sum(
        len(ballistic.survivors(p0=0.25, time=16, seed=5, replica=k)) / 8 for k in range(8)
    )
    assert set(re.findall(r"job (\d+) on \S+ has been silent", output)) == {cut, suspended}
    assert set(re.findall(r"job (\d+) stands still, and is cancelled", output)) == {cut, suspended}
    assert set(re.findall(r"job (\d+) has ended", output)) == {cancelled, expired}
    logs = "".join(path.read_text() for path in run.results.glob(".ballistic/jobs/*.log"))
    assert set(re.findall(r"Registered to: +tls://(.*):", logs)) == {"10.21.0.100"}
    assert not keys.exists()
    assert not jobs()


@on_slurm
def test_a_walltime_over_the_partitions_limit_stops_the_run(tmp_path):
    with running(tmp_path / "run", **SLURM, walltime="02:00:00") as run:
        output = run.finish(status=1)
    assert "(PartitionTimeLimit: test allows 1:00:00, not 02:00:00); lower `walltime`" in output
    assert not jobs()


@on_slurm
def test_one_job_can_hold_several_workers_and_goes_when_they_are_idle(bench, monkeypatch):
    with bench.source(**SLURM, cores_per_job=2, interface="cluster") as source:
        source.fetch(bench.requests[:1])
        assert jobs(field="%C") == ["2"]
        monkeypatch.setattr(queues, "IDLE_SECONDS", 0)
        bench.check(source)
        wait_until(lambda: not jobs())


@on_slurm
def test_a_stored_sweep_takes_one_job_which_only_fits(tmp_path, local):
    store = local.results / "store"
    with running(tmp_path / "run", store, cluster="slurm", workers=6) as run:
        output = run.finish()
    assert output.count("submitted slurm job") == 1
    assert run.fits() == {"on_workers": POINTS, "on_head": 0, "reused": 0}
    assert run.estimates() == local.estimates()


@on_slurm
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"queue": "absent"}, "invalid partition"),
        ({"python": "/no/python"}, "No such file"),
        ({"memory": "100G"}, "Memory specification can not be satisfied.*`memory`"),
        ({"workers": 8, "cores_per_job": 8}, "PartitionConfig.*`cores_per_job`"),
        ({"directives": ["--hold"]}, "JobHeldUser.*`directives`"),
    ],
)
def test_jobs_that_cannot_start_stop_the_run_with_the_reason(bench, monkeypatch, fault, message):
    monkeypatch.setattr(queues, "POLL_SECONDS", 1)
    monkeypatch.setattr(waiting, "FINAL_SECONDS", 0)
    with bench.source(**SLURM | fault) as source, pytest.raises(BallisticError, match=message):
        source.fetch(bench.requests)
    assert not jobs()


@on_slurm
def test_slurm_reads_its_own_spellings_and_cancelled_pending_jobs_are_noticed(bench, monkeypatch):
    monkeypatch.setattr(queues, "POLL_SECONDS", 0)
    monkeypatch.setenv("SBATCH_TIMELIMIT", "5")
    settings = {
        "workers": 3,
        "walltime": "0-00:45",
        "memory": "1100MB",
        "directives": ["--begin=now+1hour"],
    }
    with closing(queues.Queue(Machine(**SLURM | settings), folder=bench.scratch)) as queue:
        assert [queue.tend(1e6, 1000) for _ in range(3)] == [3, 3, 3]
        asked = subprocess.check_output(["squeue", "-h", "-t", "PD", "-o", "%l,%m"], text=True)
        assert asked.split() == 3 * ["45:00,1050M"]
        wait_until(lambda: queue.tend(1e6, 1000) and queue.waiting_reason == "BeginTime")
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
