"""The source on a scheduler and a worker that were started by hand, with TLS."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import psutil
import pytest
from distributed import Client, Security

from ballistic.compute import clusters
from ballistic.compute.machine import Machine
from ballistic.errors import BallisticError


@contextmanager
def dask_process(role, *arguments):
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host=127.0.0.1"]
    command += ["--no-dashboard", "--dashboard-address=127.0.0.1:0", *arguments]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def write_keys(folder):
    security = Security.temporary()
    (folder / "cert.pem").write_text(security.tls_client_cert)
    (folder / "key.pem").write_text(security.tls_client_key)
    cert = str(folder / "cert.pem")
    return {"ca_file": cert, "cert": cert, "key": str(folder / "key.pem")}


@contextmanager
def scheduler(folder, *options):
    contact = folder / "scheduler.json"
    with dask_process("scheduler", "--port=0", f"--scheduler-file={contact}", *options) as process:
        while not (contact.exists() and contact.read_text().endswith("}")):
            assert process.poll() is None
            time.sleep(0.05)
        yield json.loads(contact.read_text())["address"], process


@pytest.fixture(scope="module")
def existing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("existing")
    tls = write_keys(folder)
    options = ["--protocol=tls", *(f"--tls-{k.replace('_', '-')}={v}" for k, v in tls.items())]
    with (
        scheduler(folder, *options) as (address, _),
        dask_process("worker", address, "--no-nanny", "--nthreads=2", *options),
    ):
        yield {"scheduler": address, "tls": tls}


@pytest.fixture
def on_worker(existing):
    """Run a line of Python on the worker."""
    tls = existing["tls"]
    security = Security(
        tls_ca_file=tls["ca_file"], tls_client_cert=tls["cert"], tls_client_key=tls["key"]
    )
    with Client(existing["scheduler"], security=security, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=120)
        yield lambda code: client.run(exec, code, {})


@pytest.mark.long
def test_two_runs_that_race_for_the_same_points_both_get_the_right_counts(bench, existing):
    with (
        bench.source(**existing, batch_seconds=0.02) as one,
        bench.source(**existing, batch_seconds=0.03) as two,
        ThreadPoolExecutor(2) as pool,
    ):
        list(pool.map(bench.check, (one, two)))
    assert one.replicas_simulated + two.replicas_simulated > 240


def test_a_worker_with_another_sampler_version_is_refused(bench, existing, on_worker):
    version = "from ballistic.sampling.lifetimes import SAMPLER; SAMPLER.version"
    on_worker(f"{version} += 1")
    try:
        with (
            bench.source(**existing) as source,
            pytest.raises(BallisticError, match="same release"),
        ):
            source.fetch(bench.requests)
    finally:
        on_worker(f"{version} -= 1")
    assert not bench.batches()


def test_a_full_disk_stops_the_run_and_loses_nothing(bench, existing, on_worker):
    bench.store.write(bench.requests[0].point, bench.expected[0])
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({}, {}))"
    on_worker(limit.format(1000, hard))
    try:
        with bench.source(**existing) as source, pytest.raises(BallisticError, match="is full"):
            source.fetch(bench.requests)
    finally:
        on_worker(limit.format(soft, hard))
    assert len(bench.batches()) == 1
    with bench.source(**existing) as source:
        bench.check(source)
    assert source.replicas_simulated == 120


def test_other_keys_are_turned_away(bench, existing, monkeypatch):
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.5)
    stranger = bench.source(scheduler=existing["scheduler"], tls=write_keys(bench.folder))
    with stranger as source, pytest.raises(BallisticError, match="cannot be reached"):
        source.fetch(bench.requests)


def test_a_scheduler_that_is_down_is_named(bench, monkeypatch):
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with (
            bench.source(scheduler=address) as source,
            pytest.raises(BallisticError, match=address),
        ):
            source.fetch(bench.requests)


def test_a_scheduler_without_workers_or_a_lost_one_does_not_hang_the_run(bench, monkeypatch):
    monkeypatch.setattr(clusters, "CONNECT_SECONDS", 2)
    with (
        scheduler(bench.folder) as (address, process),
        bench.source(scheduler=address, wait_minutes=0.001) as source,
    ):
        with pytest.raises(BallisticError, match="has had no worker"):
            source.fetch(bench.requests)
        process.kill()
        process.wait()
        with pytest.raises(BallisticError, match="scheduler was lost"):
            source.fetch(bench.requests)


@pytest.mark.long
def test_a_frozen_worker_is_dropped_only_once_it_holds_us_up(tmp_path, caplog):
    with (
        scheduler(tmp_path) as (address, _),
        dask_process("worker", address, "--nthreads=1", "--name=frozen") as nanny,
        dask_process("worker", address, "--nthreads=1", "--no-nanny") as sound,
        closing(clusters.Existing(Machine(scheduler=address, silence_seconds=4))) as cluster,
    ):
        client = cluster.client
        client.wait_for_workers(2, timeout=120)
        (worker,) = set(client.run(os.getpid).values()) - {sound.pid}
        try:
            for pid in nanny.pid, worker:
                os.kill(pid, signal.SIGSTOP)
            time.sleep(7)
            assert cluster.threads() == 2
            task = client.submit(os.getpid, workers=["frozen"], allow_other_workers=True)
            assert task.result(timeout=120) == sound.pid
        finally:
            psutil.Process(worker).kill()
    assert caplog.text.count("has been silent for 4 s") == 1


def test_a_worker_that_the_scheduler_itself_drops_is_named(tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL", "1s")
    with (
        scheduler(tmp_path) as (address, _),
        dask_process("worker", address, "--nthreads=1", "--no-nanny") as worker,
        closing(clusters.Existing(Machine(scheduler=address))) as cluster,
    ):
        cluster.client.wait_for_workers(1, timeout=120)
        worker.send_signal(signal.SIGSTOP)
        deadline = time.monotonic() + 120
        while "a longer distributed.scheduler.worker-ttl" not in caplog.text:
            assert time.monotonic() < deadline
            time.sleep(0.1)
