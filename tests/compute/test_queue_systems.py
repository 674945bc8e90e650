"""Each queue system against stand-ins for its commands, which answer as the manuals say."""

import logging
import os
import shlex
import signal
import socket
import ssl
import sys
import time
from contextlib import closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from cryptography import x509

from ballistic.compute import queues, waiting
from ballistic.compute.job_scripts import make_job
from ballistic.compute.keys import new_security
from ballistic.compute.machine import Machine
from ballistic.compute.network import scheduler_host
from ballistic.compute.queue_commands import QueueCommands
from ballistic.errors import BallisticError

# The commands to submit, cancel and list; the answer to a submission; the id in it.
SYSTEMS = {
    "slurm": ("sbatch", "scancel", "squeue", "Submitted batch job $$", "{}"),
    "pbs": ("qsub", "qdel", "qselect", "$$.head-1.example", "{}.head-1.example"),
    "sge": ("qsub", "qdel", "qstat", r"Your job $$ (\"ballistic\") has been submitted", "{}"),
    "lsf": ("bsub", "bkill", "bjobs", "Job <$$> is submitted to queue <q>.", "{}"),
}
NODE_COMMANDS = ("sinfo", "pbsnodes", "qconf", "bhosts")


class Site:
    """Stand-ins on the PATH. Each notes its calls, and a job's id is its submitter's process."""

    def __init__(self, folder, system):
        self.folder, self.system = folder, system
        self.submit, self.cancel, self.list, self._receipt, self.id = SYSTEMS[system]
        self.accept()
        for name in self.cancel, self.list, *NODE_COMMANDS:
            self.command(name, "")

    def command(self, name, body):
        path = self.folder / name
        path.write_text(f'#!/bin/bash\ncd {self.folder}; echo "$$ $*" >>{name}.calls\n{body}\n')
        path.chmod(0o755)

    def accept(self, then=""):
        banner = "echo '2000 core hours are left'"
        self.command(self.submit, f'cat "$@" >$$.sh; {banner}; echo "{self._receipt}"\n{then}')

    def calls(self, name):
        path = self.folder / f"{name}.calls"
        return [line.split() for line in path.read_text().splitlines()] if path.exists() else []

    def ids(self):
        return [self.id.format(call[0]) for call in self.calls(self.submit)]

    def settings(self, **more):
        return {"cluster": self.system, "workers": 200, "host": "127.0.0.1", **more}

    def queue(self, **more):
        return closing(queues.Queue(Machine(**self.settings(**more)), folder=self.folder / "jobs"))


@pytest.fixture(params=SYSTEMS)
def site(request, tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("site")
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    return Site(folder, request.param)


def only(*systems):
    return pytest.mark.parametrize("site", systems, indirect=True)


def header(system, **settings):
    machine = Machine(cluster=system, workers=8, **settings)
    job = make_job(machine, name="n", scheduler="tls://head:1", keys=Path(), folder=Path())
    return [line.split(" ", 1)[1] for line in job.job_script().splitlines() if line[0] == "#"]


@pytest.mark.parametrize(
    ("system", "settings", "present", "absent"),
    [
        ("slurm", {"memory": "1500M", "walltime": "1-12"}, ["--mem=1500M", "-t 36:00:00"], []),
        ("slurm", {"memory": "2G", "cores_per_job": 4}, ["--mem=8G"], []),
        ("slurm", {"directives": ["--mem-per-cpu=1G"]}, ["--mem-per-cpu=1G"], ["--mem="]),
        ("pbs", {"memory": "2G"}, ["-S /bin/bash", "-l select=1:ncpus=1:mem=2048MB"], []),
        ("pbs", {"directives": ["-l nodes=1:ppn=1"]}, ["-l nodes=1:ppn=1"], ["select="]),
        ("sge", {"memory": "2G"}, ["-S /bin/bash", "-l mem_free=2048M"], ["-pe"]),
        ("sge", {"memory": "2G", "cores_per_job": 4}, ["-pe smp 4", "-l mem_free=2048M"], []),
        ("sge", {"cores_per_job": 2, "parallel_environment": "omp"}, ["-pe omp 2"], ["smp"]),
        (
            "sge",
            {"cores_per_job": 2, "directives": ["-pe omp 2", "-l h_vmem=4G"]},
            ["-pe omp 2", "-l h_vmem=4G"],
            ["smp", "mem_free"],
        ),
        ("lsf", {"walltime": "00:01:30"}, ["-W 00:02", "-M 1953792", '-R "rusage[mem=1908]"'], []),
        ("lsf", {"directives": ['-R "rusage[mem=9]"']}, ['-R "rusage[mem=9]"'], ["mem=1908"]),
        ("slurm", {"memory": "1100MB"}, ["--mem=1050M"], []),
        ("slurm", {"memory": "1100MB", "cores_per_job": 8}, ["--mem=8393M"], []),
        ("pbs", {"memory": "1500M", "cores_per_job": 8}, ["-l select=1:ncpus=8:mem=12000MB"], []),
        ("pbs", {"directives": ["-l mem=3gb"]}, ["-l ncpus=1", "-l mem=3gb"], ["select="]),
        ("sge", {"memory": "1100MB", "cores_per_job": 8}, ["-l mem_free=1050M"], []),
        ("lsf", {"memory": "2G"}, ["-M 2097152", '-R "rusage[mem=2048]"'], ["-M 214"]),
        ("slurm", {"directives": ["--nodes=1 --time=5"]}, ["--cpus-per-task=1"], ["-t "]),
    ],
)
def test_the_header_asks_for_what_the_settings_say(system, settings, present, absent):
    lines = header(system, **settings)
    assert set(present) <= set(lines)
    assert not [line for line in lines for text in absent if text in line]


def test_the_sites_own_settings_fill_what_ours_leave_open(tmp_path, monkeypatch):
    (tmp_path / "lsf.conf").write_text('#LSF_UNIT_FOR_LIMITS=MB\nLSF_UNIT_FOR_LIMITS="GB"\n')
    (tmp_path / "site.yaml").write_text("jobqueue: {lsf: {queue: theirs, shebang: '#!/bin/tcsh'}}")
    monkeypatch.setenv("LSF_ENVDIR", str(tmp_path))
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path))
    assert {"bash", "-M 2", '-R "rusage[mem=2]"', "-q theirs"} <= set(header("lsf", memory="2G"))
    assert {"-M 1050MB", '-R "rusage[mem=1050MB]"'} <= set(header("lsf", memory="1100MB"))
    assert "-q ours" in header("lsf", queue="ours")


def test_all_jobs_are_cancelled_by_one_command_and_the_keys_go_first(site, caplog):
    jobs = 200 if site.system == "slurm" else 3
    site.command(site.cancel, "ls jobs >seen; echo 'Job <1>: Job has already finished' >&2; exit 1")
    with site.queue(workers=jobs) as queue:
        while queue.tend(1e6, 1000) < jobs:
            assert list(site.folder.glob("jobs/keys-*/key.pem"))
    ((_, *cancelled),) = site.calls(site.cancel)
    assert cancelled == site.ids()
    assert len(cancelled) == jobs
    assert "keys-" not in (site.folder / "seen").read_text()
    assert "left in the queue" not in caplog.text


@only("slurm")
def test_jobs_that_cannot_be_cancelled_are_named_with_the_command(site, caplog):
    site.command("sbatch", "echo Submitted batch job 7 on cluster far")
    site.command("scancel", "echo Unable to contact slurm controller >&2; exit 1")
    with site.queue(workers=1) as queue:
        queue.tend(1e6, 1000)
    assert "Unable to contact slurm controller; run: scancel --clusters=far 7" in caplog.text


@only("slurm")
def test_ctrl_c_during_a_submission_loses_no_job(site):
    site.accept(then="kill -INT $PPID; sleep 0.2")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), site.queue() as queue:
            queue.tend(1e6, 1000)
    finally:
        signal.signal(signal.SIGINT, before)
    assert [call[1:] for call in site.calls("scancel")] == [site.ids()]


def test_a_slow_queue_holds_the_run_for_one_submission_and_not_for_all(site, monkeypatch):
    monkeypatch.setattr(queues, "SUBMITTING_SECONDS", 0.2)
    site.accept(then="sleep 0.2")
    with site.queue() as queue:
        assert [queue.tend(1e6, 1000), queue.tend(1e6, 1000)] == [1, 2]
    assert [call[1:] for call in site.calls(site.cancel)] == [site.ids()]


def test_a_refusal_keeps_its_text(site):
    site.command(site.submit, "echo 'No such queue.' >&2; echo Job not submitted.; exit 255")
    refusal = pytest.raises(BallisticError, match=r"No such queue\. Job not submitted")
    with site.queue() as queue, refusal:
        queue.tend(1e6, 1000)


@only("pbs")
def test_a_queue_that_has_taken_jobs_may_be_down_for_a_while(site, monkeypatch):
    monkeypatch.setattr(queues, "RETRY_SECONDS", 0)
    with site.queue(workers=1) as queue:
        queue.tend(1e6, 1000)
        next(site.folder.glob("jobs/*.sh")).with_suffix(".ended").touch()
        site.command("qsub", "echo cannot connect to server >&2; exit 1")
        assert not any(queue.tend(1e6, 1000) for _ in range(queues.MAX_REFUSALS))
        with pytest.raises(BallisticError, match="cannot connect"):
            queue.tend(1e6, 1000)


def test_jobs_that_vanish_without_a_log_stop_the_run_but_pending_ones_do_not(site, monkeypatch):
    monkeypatch.setattr(queues, "POLL_SECONDS", 0)
    with site.queue(workers=3) as queue:
        queue.tend(1e6, 1000)
        pending = f"printf '  %s 0.5 ballistic me qw\\n' {shlex.join(site.ids())}"
        for listing in pending, "echo the server is down >&2; exit 1":
            site.command(site.list, listing)
            for _ in range(3):
                queue.tend(1e6, 1000)
        assert len(site.ids()) == 3
        site.command(site.list, pending.replace("qw", "Eqw") if site.system == "sge" else "")
        queue.tend(1e6, 1000)
        with pytest.raises(BallisticError, match="left no log"):
            queue.tend(1e6, 1000)


def tell(site, state, reason=""):
    """Have the queue give all our jobs a state and a reason, in the layout of its manual."""
    ids = site.ids()
    files = {
        "slurm": {"list": [f"{job} {state} short {reason}" for job in ids]},
        "pbs": {
            "list": ids,
            "why": [
                f"Job Id: {job}\n    Job_Name = ballistic\n    job_state = {state}\n"
                + (f"    comment = {reason[:20]}\n\t{reason[20:]}\n" if reason else "")
                for job in ids
            ],
        },
        "sge": {
            "list": ["job-ID prior name", *(f" {job} 0.5 ballistic me {state} 1" for job in ids)],
            "why": ['scheduling info:    queue instance "q@n1" dropped', f"        {reason}"],
        },
        "lsf": {
            "list": ["JOBID USER STAT", *(f"{job} me {state} short head" for job in ids)],
            "why": ["JOBID USER STAT", f"{ids[0]} me {state} short head", f" {reason};"],
        },
    }[site.system]
    for name, lines in files.items():
        (site.folder / name).write_text("\n".join([*lines, ""]))
    for command in "squeue", "qselect", "qstat", "bjobs":
        site.command(command, "case $1 in -f | -j | -p) cat why ;; *) cat list ;; esac")


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(queues, "POLL_SECONDS", 0)
    monkeypatch.setattr(waiting, "FINAL_SECONDS", 0)


@pytest.mark.parametrize(
    ("site", "state", "reason"),
    [
        ("slurm", "PENDING", "Priority"),
        ("slurm", "PENDING", "QOSMaxJobsPerUserLimit"),
        ("slurm", "PENDING", "ReqNodeNotAvail, Reserved for maintenance"),
        ("slurm", "PENDING", "InvalidAccount"),
        ("pbs", "Q", "Not Running: Insufficient amount of resource: ncpus"),
        ("sge", "qw", "All queues dropped because of overload or full"),
        ("lsf", "PEND", "Job slot limit reached: 4 hosts"),
    ],
    indirect=["site"],
)
def test_a_reason_for_waiting_is_told_once(site, impatient, caplog, state, reason):
    caplog.set_level(logging.INFO, logger="ballistic")
    with site.queue(workers=2) as queue:
        queue.tend(1e6, 1000)
        assert queue.waiting_reason is None
        tell(site, state, reason)
        assert [queue.tend(1e6, 1000) for _ in range(3)] == [2, 2, 2]
        assert queue.waiting_reason == reason
        tell(site, {"slurm": "RUNNING", "pbs": "R", "sge": "r", "lsf": "RUN"}[site.system])
        queue.tend(1e6, 1000)
        assert queue.waiting_reason is None
    assert caplog.text.count(f"keeps 2 jobs waiting: {reason}\n") == 1


@pytest.mark.parametrize(
    ("site", "state", "reason", "message"),
    [
        ("slurm", "PENDING", "QOSMaxWallDurationPerJobLimit", "lower `walltime`"),
        ("slurm", "PENDING", "AssocMaxCpuMinutesPerJobLimit", "lower `walltime`"),
        ("slurm", "PENDING", "QOSMaxMemoryPerJob", "lower `memory` or `cores_per_job`"),
        ("slurm", "PENDING", "QOSMinCpuNotSatisfied", "raise `memory` or `cores_per_job`"),
        ("slurm", "PENDING", "AccountNotAllowed", "check `account`"),
        ("slurm", "PENDING", "PartitionInactive", "another `queue`"),
        ("pbs", "Q", "Can Never Run: Insufficient amount of resource: mem", "mem.*lower `memory`"),
        ("pbs", "H", "job held, too many failed attempts to run", "too many failed attempts"),
        ("sge", "hqw", "", "who holds them"),
        ("lsf", "PSUSP", "", "who holds them"),
        ("lsf", "PEND", "Dependency condition invalid or never satisfied", "take the dependency"),
    ],
    indirect=["site"],
)
def test_a_final_reason_stops_the_run_with_its_remedy(site, impatient, state, reason, message):
    with site.queue(workers=2) as queue:
        queue.tend(1e6, 1000)
        tell(site, state, reason)
        with pytest.raises(BallisticError, match=f"will not start the jobs.*{message}"):
            queue.tend(1e6, 1000)
    assert [call[1:] for call in site.calls(site.cancel)] == [site.ids()]


@only("slurm")
def test_the_run_goes_on_while_any_job_may_start(site, impatient):
    with site.queue(workers=2) as queue:
        queue.tend(1e6, 1000)
        one, two = site.ids()
        for other in "short Resources", "short,long PartitionTimeLimit":
            site.command(
                "squeue", f"echo {one} PENDING short JobHeldAdmin; echo {two} PENDING {other}"
            )
            assert queue.tend(1e6, 1000) == 2
    assert site.ids() == [one, two]


def test_jobs_that_are_suspended_before_they_connect_are_replaced(site, impatient, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(queues, "time", clock)
    with site.queue(workers=4) as queue:
        queue.tend(1e6, 1000)
        first = site.ids()
        tell(site, {"slurm": "SUSPENDED", "pbs": "S", "sge": "s", "lsf": "SSUSP"}[site.system])
        for clock.now in 1, 39:
            queue.tend(1e6, 1000)
        assert not site.calls(site.cancel)
        clock.now = 42
        assert queue.tend(1e6, 1000) == 4
        assert [call[1:] for call in site.calls(site.cancel)] == [first]


@only("slurm")
def test_any_work_at_all_gets_one_job(site):
    with site.queue() as queue:
        assert [queue.tend(0, 0), queue.tend(1e-3, 1)] == [1, 1]


@only("slurm")
def test_variables_cannot_overrule_the_settings_or_leak_from_an_outer_job(site, monkeypatch):
    dropped = ["SBATCH_PARTITION", "SBATCH_TIMELIMIT", "SLURM_MEM_PER_CPU", "SCANCEL_STATE"]
    kept = ["SBATCH_ACCOUNT", "SLURM_CONF"]
    for name in dropped + kept:
        monkeypatch.setenv(name, "x")
    site.accept(then=f"compgen -e | grep -xF -e {' -e '.join(dropped + kept)} >seen")
    QueueCommands(Machine(**site.settings(queue="ours"))).submit(Path(os.devnull), piped=False)
    assert (site.folder / "seen").read_text().split() == kept


@only("slurm")
@pytest.mark.parametrize(
    ("address", "fault"), [("127.0.1.1", "loopback address 127.0.1.1"), (None, "has no address")]
)
def test_a_name_that_other_nodes_cannot_reach_is_noticed_first(site, monkeypatch, address, fault):
    def resolve(_):
        if address is None:
            raise socket.gaierror
        return address

    monkeypatch.setattr(socket, "gethostname", lambda: "head.example")
    monkeypatch.setattr(socket, "gethostbyname", resolve)
    site.command("sinfo", "echo head; echo node1")
    for host in None, "head":
        with pytest.raises(BallisticError, match=f"{fault}.*set `interface` or `host`"):
            site.queue(host=host)
    assert not site.calls("sbatch")
    site.command("sinfo", "echo head")
    assert scheduler_host(None, QueueCommands(Machine(**site.settings())).nodes) == "127.0.0.1"


def test_a_node_whose_clock_is_wrong_accepts_the_certificate():
    security = new_security()
    certificate = x509.load_pem_x509_certificate(security.tls_worker_cert.encode())
    ten_years = 3.2e8
    assert certificate.not_valid_before_utc.timestamp() < time.time() - ten_years
    assert certificate.not_valid_after_utc.timestamp() > time.time() + ten_years
    assert security.get_listen_args("scheduler")["ssl_context"].verify_mode == ssl.CERT_REQUIRED


@only("pbs", "sge", "lsf")
@pytest.mark.long
def test_a_job_gives_the_counts_on_a_node_with_another_shell_and_settings(site, bench):
    (site.folder / ".config/dask").mkdir(parents=True)
    (site.folder / ".config/dask/dask.yaml").write_text("a: [")
    # PBS and SGE use the site's shell unless told another; LSF reads the first line.
    shell = r"$(sed -n 's/^#\(PBS\|\$\) -S //p' $$.sh | grep . || echo false)"
    node = f"env -i HOME=$PWD PATH={Path(sys.executable).parent}:/usr/bin:/bin NUMBA_DISABLE_JIT=1"
    run = f"{node} {'' if site.system == 'lsf' else shell} ./$$.sh"
    site.accept(then=f"chmod +x $$.sh; set -m; {run} &>/dev/null & echo $! >>groups")
    cores = 2 if site.system == "sge" else 1
    try:
        settings = site.settings(workers=cores, cores_per_job=cores, wait_minutes=3)
        with bench.source(**settings) as source:
            bench.check(source)
    finally:
        for group in (site.folder / "groups").read_text().split():
            with suppress(ProcessLookupError):
                os.killpg(int(group), signal.SIGKILL)
    assert [call[1:] for call in site.calls(site.cancel)] == [site.ids()]
