"""What the head of a run spends on many workers: its scheduler, client and simulator.

python -m benchmarks.scheduler [--workers 100 1000]

The queue's commands and its workers are stand-ins, on loopback. All that the head does is real.
"""

import argparse
import math
import multiprocessing
import os
import shlex
import sys
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import psutil

from ballistic.compute.machine import Machine
from ballistic.compute.orders import Share
from ballistic.compute.simulator import Simulator
from ballistic.compute.tasks import Piece
from ballistic.model import Mixture
from ballistic.sampling import make_point
from ballistic.store import open_store
from ballistic.surroundings.settings import variables

LARGEST_JOB = 1000
TASKS_PER_SECOND = 40
WATCH_SECONDS = 15
PATIENCE_SECONDS = 600


def write_queue(folder: Path, each: int, seconds: float) -> None:
    """Write SLURM's commands. A job's id is that of its process."""
    job = f'{shlex.quote(sys.executable)} -m benchmarks.stand_ins "$1" {each} {seconds}'
    bodies = {"sbatch": f'{job} >"$1.out" 2>&1 &\necho $!', "scancel": 'kill "$@"'}
    for name, body in (dict.fromkeys(("squeue", "sinfo", "scontrol"), "exit 1") | bodies).items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o700)


class Counting(Simulator):
    ended = 0

    @property
    def running(self) -> int:
        return len(self._tasks)

    def _end_task(self, *args: Any) -> None:
        self.ended += 1
        super()._end_task(*args)

    def watch(self) -> tuple[float, float]:
        """Go on for a while, and return the CPU time and the finished tasks of each second."""
        start, cpu, ended = time.monotonic(), time.process_time(), self.ended
        while (elapsed := time.monotonic() - start) < WATCH_SECONDS:
            self.advance()
        return (time.process_time() - cpu) / elapsed, (self.ended - ended) / elapsed


def measure(workers: int) -> None:
    """Keep the workers on one long point, first without a task ending and then with many."""
    each = workers // math.ceil(workers / LARGEST_JOB)
    workers -= workers % each
    machine = Machine(cluster="slurm", workers=workers, cores_per_job=each, host="127.0.0.1")
    point = make_point(Mixture.symmetric(p0=0.25).distribution, t_max=1e6, seed=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_queue(folder, each, workers / TASKS_PER_SECOND)
        simulator = Counting(
            open_store(folder / "store"), machine, cores=1, scratch=folder / "jobs"
        )
        with variables({"PATH": f"{folder}:{os.environ['PATH']}"}), closing(simulator):
            order = simulator.place([Piece(point, range(10**9))], Share())
            deadline, cpu = time.monotonic() + PATIENCE_SECONDS, time.process_time()
            while simulator.running < workers:
                simulator.advance()
                if order.error or time.monotonic() > deadline:
                    # Said at once, since closing may fail too.
                    print(f"{simulator.running} of {workers} came: {order.error}", flush=True)
                    raise RuntimeError("the workers did not all get a task")
            joining = time.process_time() - cpu
            simulator.watch()  # until heartbeats have slowed to suit the number of workers
            quiet, _ = simulator.watch()
            (folder / "jobs" / "go").touch()
            busy, tasks = simulator.watch()
            memory = psutil.Process().memory_info().rss
            if order.error:
                raise order.error
            print(
                f"{workers:7,}{joining:11.1f} s{quiet:9.0%}{tasks:16.0f}"
                f"{1e3 * (busy - quiet) / tasks:9.1f} ms{memory / 1e6:5.0f} MB",
                end="",
                flush=True,
            )
            cpu = time.process_time()
    print(f"{time.process_time() - cpu:12.1f} s", flush=True)


def main(counts: Sequence[int]) -> None:
    print(
        "workers  CPU to join  at rest  tasks a second  CPU a task  memory  CPU to close",
        flush=True,
    )
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.map(measure, counts, chunksize=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, nargs="+", default=(100, 1000))
    main(parser.parse_args().workers)
