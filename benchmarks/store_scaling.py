"""What one store folder bears, and how the head's work grows with the points of a sweep.

python -m benchmarks.store_scaling [--batches 10000 100000 1000000] [--points 2000 20000]

Linux only.
"""

import argparse
import ctypes
import random
import resource
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from ballistic.model import Mixture
from ballistic.sampling import make_point, sample_replicas
from ballistic.store import open_store
from ballistic.store.layout import BatchName
from benchmarks import runs

REAL_POINTS = 200


def cpu_seconds(work: Callable[[], Any]) -> float:
    """Return the CPU time of this process and of those that it has waited for."""

    def clock() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = clock()
    work()
    return clock() - start


def folder_of(sizes: Sequence[int], root: Path) -> None:
    """Write and read real batches among empty files with the names of others."""
    first = make_point(Mixture.symmetric(p0=0.25).distribution, t_max=1024, seed=0)
    counts, store, rng = sample_replicas(first, 0, 16), open_store(root), random.Random(1)
    store.write(first, counts)
    store.read(first, 16)
    ids: list[str] = []
    print("  batches   CPU for each point: to write, to list with all, to read then, to read alone")
    for size in sizes:
        while len(ids) < size:
            ids.append(f"{rng.getrandbits(128):032x}")
            path = root / BatchName(ids[-1], 0, 16, 16 * "0").key
            path.parent.mkdir(exist_ok=True)
            path.touch()
        points = [replace(first, seed=size + k) for k in range(REAL_POINTS)]

        def each(action: Callable[..., Any], argument: Any, points: Any = points) -> float:
            return cpu_seconds(lambda: [action(point, argument) for point in points]) / len(points)

        writing = each(store.write, counts)
        listing = cpu_seconds(partial(store.listed, ids)) / size
        reading = each(store.listed(point.id for point in points).read, 16)
        times = writing, listing, reading, each(store.read, 16)
        print(f"{size:9,}{'':20}" + "".join(f"{1e3 * one:11.3f} ms" for one in times), flush=True)


def head_of(points: int, parent: Path, elsewhere: runs.Elsewhere) -> list[float]:
    """Return the CPU seconds of two plans and of a whole run, and the run's peak megabytes."""
    folder = runs.project(parent, runs.sweep(points) | {"particles": 1})
    plan = partial(runs.python, "-m", "ballistic", "plan", "config.yaml", folder=folder)
    before, peak = cpu_seconds(plan), 0
    with ThreadPoolExecutor(1) as pool:
        others = set(psutil.Process().children())
        running = pool.submit(runs.run, folder, elsewhere=elsewhere)
        while wait([running], timeout=0.5).not_done:
            with suppress(psutil.Error):
                ours = set(psutil.Process().children(recursive=True)) - others
                # A page that forked processes share counts once.
                peak = max(peak, sum(one.memory_full_info().pss for one in ours))
    cost = running.result()
    size = sum(path.stat().st_size for path in folder.glob("results/store/batches/*/*"))
    return [before, cpu_seconds(plan), cost.head, cost.workers, peak / 1e6, size / 1e6]


def main(batches: Sequence[int], points: Sequence[int]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder_of(batches, Path(name))
    if not points:
        return
    ctypes.CDLL(None).prctl(runs._CHILD_SUBREAPER, 1, 0, 0, 0)
    with tempfile.TemporaryDirectory() as name, runs.workers_elsewhere(Path(name)) as elsewhere:
        found = [head_of(count, Path(name), elsewhere) for count in points]
    labels = (
        "plan, empty store (CPU s)",
        "plan, full store (CPU s)",
        "run, on the head (CPU s)",
        "run, on workers (CPU s)",
        "the head's peak (MB)",
        "the store (MB)",
    )
    for label, row in zip(("points", *labels), (points, *zip(*found, strict=True)), strict=True):
        cells = "".join(f"{value:10,.1f}" for value in row)
        print(f"{label:26}{cells}{row[-1] / row[0]:8.1f}×")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, nargs="*", default=(10**4, 10**5, 10**6))
    parser.add_argument("--points", type=int, nargs="*", default=(2_000, 20_000))
    main(**vars(parser.parse_args()))
