"""A run that is stopped in every way, and resumed."""

import os
import signal
import time
from contextlib import contextmanager, suppress

import psutil
import xarray as xr

from ballistic.config import load_config
from ballistic.studies import InProcess

STUDY = {"name": "long", "kind": "curves", "p0": 0.25, "particles": 1e13, "t_max": 4096}


@contextmanager
def under_way(project, *command):
    """Yield a run that has just stored a batch; afterwards, none of its processes may be left."""
    before = project.batches()
    with project.start(
        *command,
        start_new_session=True,
        # Tests that run in the background inherit a deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            wait_until(lambda: run.poll() is not None or project.batches() - before)
            assert run.poll() is None, run.stdout.read()
            family = psutil.Process(run.pid).children(recursive=True)
            stored = project.batches()
            yield run
            run.wait(timeout=120)
            wait_until(lambda: not any(map(is_alive, family)))
            assert stored <= project.batches()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def wait_until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def test_running_again_is_all_it_takes(new_project, pytestconfig):
    project = new_project("it's é $HOME")
    project.write(STUDY, machine={"batch_seconds": 0.05})
    ballistic = "ballistic", "run", project.config, "--cores", 1
    snakefile = pytestconfig.rootpath / "Snakefile"
    snakemake = "snakemake", "-s", snakefile, "--configfile", project.config, "--cores", 1

    with under_way(project, *ballistic) as run:
        os.killpg(run.pid, signal.SIGINT)
        assert run.wait(timeout=120) == 130
        output = run.stdout.read()
        assert output.endswith("finished batches are stored\n")
        assert "Traceback" not in output

    with under_way(project, *snakemake) as run:
        os.killpg(run.pid, signal.SIGKILL)

    with under_way(project, *snakemake) as run:
        os.killpg(run.pid, signal.SIGSTOP)  # still alive, but not adding to the test's cost
        assert f"another run (process {run.pid} " in project.run(status=1)
        stored = project.batches()
        os.killpg(run.pid, signal.SIGCONT)
        wait_until(lambda: len(project.batches() - stored) > 2)
        run.kill()  # its step and its workers must notice by themselves

    replicas = project.stored_replicas() + 5
    project.write(STUDY | {"particles": replicas * 2**17})
    project.run()
    assert project.record("long")["replicas_simulated"] == 5
    uninterrupted = load_config(project.config).studies[0].run(InProcess(), 3).datasets["curves"]
    xr.testing.assert_equal(xr.open_zarr(project.results / "long" / "curves.zarr"), uninterrupted)


def test_an_unreachable_store_fails_with_its_cause(new_project):
    project = new_project("results")
    project.write(STUDY, upstream=["not mounted"])
    output = project.run(status=1)
    assert "there is no store at" in output
    assert "results/.ballistic/simulate.log" in output
