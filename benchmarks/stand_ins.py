"""A thousand workers in one process, which speak Dask's protocol but only pretend to simulate.

python -m benchmarks.stand_ins SCRIPT WORKERS SECONDS stands in for the queue's job SCRIPT. Its
tasks take SECONDS on average, but none ends before a file `go` lies beside the script.

Dask's own workers each keep a dozen timers, so a machine can hold only some dozens of them.
"""

import asyncio
import pickle
import random
import re
import sys
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from distributed import Scheduler, Security, Worker
from distributed.comm import connect, listen
from distributed.protocol import to_serialize
from distributed.versions import get_versions

from ballistic.compute.costs import Measurement
from ballistic.surroundings.limits import raise_open_files

LOOPBACK = "127.0.0.1"
JOINING_AT_ONCE = 25


async def real_metrics() -> dict[str, Any]:
    """Return what a real worker sends with each heartbeat."""
    local: dict[str, Any] = {"host": LOOPBACK, "dashboard_address": f"{LOOPBACK}:0"}
    async with Scheduler(**local) as scheduler, Worker(scheduler.address, **local) as worker:
        return await worker.get_metrics()


class StandIn:
    def __init__(self, name: str, seconds: float, go: asyncio.Event, metrics: Any) -> None:
        self.name, self.seconds, self.go, self.metrics = name, seconds, go, metrics
        self.answers: dict[str, Any] = {}
        self.tasks: set[asyncio.Task[None]] = set()

    async def register(self, scheduler: str, listening: Any, calling: Any, versions: Any) -> None:
        self.listener = await listen(f"tls://{LOOPBACK}:0", self.serve, **listening)
        self.address = self.listener.contact_address
        self.stream, self.beats = [await connect(scheduler, **calling) for _ in range(2)]
        message = {"op": "register-worker", "reply": False, "status": "running", "nthreads": 1}
        message |= {"address": self.address, "name": self.name, "now": time.time(), "pid": 0}
        message |= {"resources": {}, "services": {}, "extra": {}, "memory_limit": 0, "nanny": None}
        message |= {"local_directory": "", "versions": versions, "metrics": self.metrics}
        await self.stream.write(message | {"stimulus_id": "start", "server_id": uuid.uuid4().hex})
        await self.stream.read()
        self.start(self.beat())
        self.start(self.work())

    def start(self, job: Any) -> None:
        async def until_closed() -> None:
            with suppress(OSError):
                await job

        self.tasks.add(task := asyncio.create_task(until_closed()))
        task.add_done_callback(self.tasks.discard)

    async def beat(self) -> None:
        while True:
            message = {"op": "heartbeat_worker", "address": self.address, "now": time.time()}
            await self.beats.write(
                message | {"metrics": self.metrics, "executing": {}, "extensions": {}}
            )
            if (interval := (await self.beats.read()).get("heartbeat-interval")) is None:
                return
            await asyncio.sleep(interval * random.uniform(0.5, 1.5))

    async def work(self) -> None:
        while True:
            for message in await self.stream.read():
                if message["op"] == "compute-task":
                    self.start(self.wait_out(message))
                elif message["op"] == "free-keys":
                    for key in message["keys"]:
                        self.answers.pop(key, None)

    async def wait_out(self, message: dict[str, Any]) -> None:
        pieces, start = message["run_spec"].func.args[1], time.time()
        await self.go.wait()
        await asyncio.sleep(random.expovariate(1 / self.seconds))
        self.answers[message["key"]] = [
            Measurement(p.seconds, p.seconds, p.seconds, 0, len(p.replicas)) for p in pieces
        ]
        done = {"op": "task-finished", "status": "OK", "stimulus_id": "done", "thread": 0}
        done |= {"key": message["key"], "run_id": message["run_id"], "metadata": {}}
        done |= {"nbytes": 100, "type": pickle.dumps(list), "typename": "list"}
        span = {"action": "compute", "start": start, "stop": time.time()}
        await self.stream.write([done | {"startstops": [span]}])

    async def serve(self, comm: Any) -> None:
        with suppress(OSError):
            while (message := await comm.read())["op"] == "get_data":
                data = {key: to_serialize(self.answers[key]) for key in message["keys"]}
                await comm.write({"status": "OK", "data": data})
                await comm.read()


async def run_job(script: Path, count: int, seconds: float) -> None:
    """Serve the scheduler that a job's script names, until it closes."""
    (scheduler,) = set(re.findall(rf"tls://{LOOPBACK}:\d+", script.read_text()))
    (keys,) = script.parent.glob("keys-*")
    cert, key = str(keys / "cert.pem"), str(keys / "key.pem")
    security = Security(True, tls_ca_file=cert, tls_worker_cert=cert, tls_worker_key=key)
    metrics, versions, go = await real_metrics(), get_versions(), asyncio.Event()
    workers = [StandIn(f"{script.stem}.worker-{k}", seconds, go, metrics) for k in range(count)]
    tls = security.get_listen_args("worker"), security.get_connection_args("worker")
    for start in range(0, count, JOINING_AT_ONCE):
        some = workers[start : start + JOINING_AT_ONCE]
        await asyncio.gather(*(worker.register(scheduler, *tls, versions) for worker in some))
    while any(worker.tasks for worker in workers):
        if script.with_name("go").exists():
            go.set()
        await asyncio.sleep(0.1)


if __name__ == "__main__":
    raise_open_files()
    asyncio.run(run_job(Path(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])))
