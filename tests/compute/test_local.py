"""The source on real worker processes. `bench.check` demands bit-identical counts."""

import asyncio
import multiprocessing
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from operator import attrgetter

import psutil
import pytest
from distributed import Client

from ballistic.compute import dispatch, forking
from ballistic.compute.machine import Machine
from ballistic.errors import BallisticError
from ballistic.sampling import Request
from ballistic.store.layout import BatchName


def test_one_worker_simulates_each_missing_replica_once(bench):
    first = bench.requests[0].point
    with bench.source(cores=1) as source:
        found = source.fetch([Request(first, 10), Request(first, 30), Request(first, 10)])
        assert [counts.sizes["replica"] for counts in found] == [10, 30, 10]
        assert source.replicas_simulated == 30
        (worker,) = multiprocessing.active_children()
        bench.check(source)
        assert multiprocessing.active_children() == [worker]
    assert source.replicas_simulated == 240
    assert not multiprocessing.active_children()
    used = {batch for point in source.used() for batch in point["batches"]}
    assert used == {path.stem for path in bench.batches()}


def test_a_full_store_starts_no_cluster(bench):
    for request, counts in zip(bench.requests, bench.expected, strict=True):
        bench.store.write(request.point, counts)
    with bench.source() as source:
        bench.check(source)
        assert not multiprocessing.active_children()
    assert source.replicas_simulated == 0


def test_two_workers_on_loopback_survive_a_kill_and_mend_damaged_batches(bench, caplog):
    with bench.source(batch_seconds=0.01) as source, ThreadPoolExecutor(1) as pool:
        running = pool.submit(bench.check, source)
        bench.wait_for_a_batch(running)
        workers = multiprocessing.active_children()
        assert len(workers) == 2
        assert bench.store.missing_many(bench.requests) != [[], []]
        listening = [
            connection.laddr.ip
            for pid in (None, *(worker.pid for worker in workers))
            for connection in psutil.Process(pid).net_connections()
            if connection.status == psutil.CONN_LISTEN
        ]
        workers[0].kill()
        running.result()
        assert set(listening) == {"127.0.0.1"}

        # The killed worker's task may have been stored twice, in other cuts.
        names = {path: BatchName.from_key("/".join(path.parts[-3:])) for path in bench.batches()}
        copies = Counter((name.point, k) for name in names.values() for k in name.replicas)
        truncated, *_, altered = (
            path for path, n in names.items() if all(copies[n.point, k] == 1 for k in n.replicas)
        )
        truncated.write_bytes(truncated.read_bytes()[:500])
        data = altered.read_bytes()
        altered.write_bytes(data[:100] + bytes(len(data) - 200) + data[-100:])
        bench.check(source)
    spans = [path.stem.split("-")[1:3] for path in (truncated, altered)]
    assert source.replicas_simulated == 240 + sum(int(b) - int(a) for a, b in spans)
    assert truncated.name in caplog.text
    assert altered.name in caplog.text


def test_a_store_that_cannot_be_written_is_refused_before_workers_start(bench):
    (bench.folder / bench.store.location).write_text("a file in the way")
    with bench.source() as source:
        with pytest.raises(BallisticError, match="A file is in the way"):
            source.fetch(bench.requests)
        assert not multiprocessing.active_children()


def test_workers_start_where_no_folder_takes_a_socket(bench, monkeypatch):
    monkeypatch.setattr(forking, "_takes_socket", lambda _: False)
    with bench.source(cores=1) as source:
        bench.check(source)
        (worker,) = multiprocessing.active_children()
        assert isinstance(worker, multiprocessing.get_context("spawn").Process)


def test_a_firewall_before_the_workers_leaves_only_the_fits_to_the_head(bench, monkeypatch, caplog):
    async def never(*_, **__):
        await asyncio.Event().wait()

    monkeypatch.setattr(Client, "_gather", never)
    monkeypatch.setattr(dispatch, "FIRST_ANSWER_SECONDS", 0.5 - Machine().silence_seconds)
    with bench.source(cores=1) as source:
        bench.check(source)
        assert source.delegate(attrgetter("reads"), seconds=1) == {}
    assert source.replicas_simulated == 240
    assert +source.fits == {"on_head": 1}
    assert "let it connect to their ports" in caplog.text
