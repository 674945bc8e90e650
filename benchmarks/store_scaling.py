"""How ``plan`` and aggregation grow with the number of points in the store.

python -m benchmarks.store_scaling [--points 1000 10000]
"""

import argparse
import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from ballistic.analysis.curves import point_curves, replica_curves
from ballistic.compute.machine import Machine
from ballistic.compute.source import StoredSource
from ballistic.compute.tasks import missing_pieces
from ballistic.compute.worker import simulate_into
from ballistic.config import load_config
from ballistic.store import open_store
from ballistic.studies.assembly import on_grid


def write_config(folder: Path, points: int) -> Path:
    study = {"name": "grid", "kind": "curves", "particles": 1, "t_max": 1024}
    study["p0"] = {"from": 0.1, "to": 0.4, "count": points}
    path = folder / "config.yaml"
    path.write_text(json.dumps({"results": str(folder / "results"), "studies": [study]}))
    return path


def fill(path: Path) -> None:
    """Simulate the fewest replicas that a point may have, as one batch for each."""
    config = load_config(path)
    store = open_store(config.store)
    pieces = missing_pieces(store, config.studies[0].requests(config.seed))
    with multiprocessing.get_context("spawn").Pool() as pool:
        pool.map(partial(simulate_into, store), [[piece] for piece in pieces])


def time_plan(path: Path) -> float:
    """Time the whole command, start-up included."""
    start = time.perf_counter()
    reply = subprocess.check_output([sys.executable, "-m", "ballistic", "plan", path, "--json"])
    if json.loads(reply)["replicas_missing"]:
        raise SystemExit("the store should be full")
    return time.perf_counter() - start


def time_aggregation(path: Path) -> float:
    """Time reading every point, checksums verified, into one labelled dataset of mean curves."""
    config = load_config(path)
    (study,) = config.studies
    start = time.perf_counter()
    with StoredSource(open_store(config.store), Machine(), cores=1, scratch=path.parent) as source:
        fetched = source.fetch(study.requests(config.seed))
        pairs = zip(fetched, study.grid(), strict=True)
        on_grid(study.axes(), [point_curves(replica_curves(c, at.mixture)) for c, at in pairs])
    return time.perf_counter() - start


def main(sizes: tuple[int, int] = (1_000, 10_000)) -> None:
    """Compare a store of few points with one of many."""
    timings = []
    print("points     plan   aggregation")
    for points in sizes:
        with tempfile.TemporaryDirectory() as folder:
            path = write_config(Path(folder), points)
            fill(path)
            # The best of two leaves out what the first reading imports.
            plan = min(time_plan(path) for _ in range(2))
            aggregation = min(time_aggregation(path) for _ in range(2))
        timings.append((plan, aggregation))
        print(f"{points:6,} {plan:6.2f} s {aggregation:11.2f} s")
    plan, aggregation = (large / small for small, large in zip(*timings, strict=True))
    print(
        f"{sizes[1] / sizes[0]:g}× the points: plan takes {plan:.1f}× (target: under 10 s "
        f"at 10,000), aggregation {aggregation:.1f}×"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, nargs=2, default=(1_000, 10_000))
    main(tuple(parser.parse_args().points))
