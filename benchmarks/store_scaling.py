"""What one store folder bears, and how the head's work grows with the points of a sweep.

python -m benchmarks.store_scaling [--batches 10000 100000 1000000] [--points 2000 20000]
"""

import argparse
import multiprocessing
import pickle
import random
import resource
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from ballistic.compute.costs import Measurement
from ballistic.compute.kept_fits import Fitted
from ballistic.compute.routines import Answer
from ballistic.compute.simulator import Simulator
from ballistic.compute.tasks import Piece
from ballistic.config import parse_config
from ballistic.model import Mixture
from ballistic.pipeline.campaign import Campaign
from ballistic.pipeline.steps import analyse
from ballistic.sampling import make_point, sample_replicas
from ballistic.store import Store, open_store
from ballistic.store.layout import BatchName
from ballistic.studies import InProcess
from benchmarks import runs
from benchmarks.memory import peak_megabytes

REAL_POINTS = 200


def cpu_seconds(work: Callable[[], Any]) -> float:
    """Return the CPU time of this process and of those that it has waited for."""

    def clock() -> float:
        return time.process_time() + sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    start = clock()
    work()
    return clock() - start


def touch(root: Path, point_id: str, replicas: range) -> None:
    """Make an empty file with the name of a batch."""
    path = root / BatchName(point_id, replicas.start, replicas.stop, 16 * "0").key
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()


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
            touch(root, ids[-1], range(16))
        points = [replace(first, seed=size + k) for k in range(REAL_POINTS)]

        def each(action: Callable[..., Any], argument: Any, points: Any = points) -> float:
            return cpu_seconds(lambda: [action(point, argument) for point in points]) / len(points)

        writing = each(store.write, counts)
        listing = cpu_seconds(partial(store.listed, ids)) / size
        reading = each(store.listed(point.id for point in points).read, 16)
        times = writing, listing, reading, each(store.read, 16)
        print(f"{size:9,}{'':20}" + "".join(f"{1e3 * one:11.3f} ms" for one in times), flush=True)


class StandIns:
    """In place of a cluster. Batches are empty files, and every fit has the first one's answer."""

    threads = expected = 2
    waiting_reason = None
    compiling = False

    def __init__(self) -> None:
        self._content = b""

    def submit(self, work: Any, ended: Any, *, name: str = "simulate", **_: Any) -> None:
        ended(self._simulate(*work.args) if name == "simulate" else self._fit(*work.args), None)

    def _simulate(self, store: Store, pieces: Sequence[Piece], _: float) -> list[Measurement]:
        for piece in pieces:
            touch(Path(store.location), piece.point.id, piece.replicas)
        return [Measurement(p.seconds, p.seconds, p.seconds, 0, len(p.replicas)) for p in pieces]

    def _fit(self, name: str, routine: bytes, store: Store, software: str) -> Answer:
        fits = [pickle.loads(one) for one in pickle.loads(routine).args[0]]
        self._content = self._content or fits[0].function(list(InProcess().fetch(fits[0].requests)))
        batches = ([sorted(store.batch_ids([r.point.id])) for r in fit.requests] for fit in fits)
        return Answer("a stand-in", value=[Fitted(self._content, ids) for ids in batches])

    def tend(self, *_: Any) -> None:
        pass

    rest = close = tend


def head_of(points: int) -> None:
    """Plan a sweep, and carry it through to its datasets and estimates, in this process."""
    with tempfile.TemporaryDirectory() as name:
        folder = runs.project(Path(name), runs.sweep(points))
        planning = cpu_seconds(
            partial(runs.python, "-m", "ballistic", "plan", "config.yaml", folder=folder)
        )
        config = parse_config({"results": folder / "results", "studies": [runs.sweep(points)]})

        def run() -> None:
            with Campaign(config, cores=2) as campaign:
                analyse(campaign, config.studies[0])

        with patch.object(Simulator, "_start", lambda _: StandIns()):
            running = cpu_seconds(run)
    print(f"{points:9,}{planning:8.1f} s{running:13.1f} s{peak_megabytes():11.0f} MB", flush=True)


def main(batches: Sequence[int], points: Sequence[int]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder_of(batches, Path(name))
    print("   points      plan     head's CPU   head's peak", flush=True)
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        pool.map(head_of, points, chunksize=1)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--batches", type=int, nargs="*", default=(10**4, 10**5, 10**6))
    parser.add_argument("--points", type=int, nargs="*", default=(2_000, 20_000))
    main(**vars(parser.parse_args()))
