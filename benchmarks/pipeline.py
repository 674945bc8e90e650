"""What Snakemake, Dask and the store cost beside the kernel.

python -m benchmarks.pipeline [--seconds 60]
"""

import argparse
import json
import multiprocessing
import re
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from ballistic.compute.clusters import Local
from ballistic.compute.machine import Machine
from ballistic.compute.tasks import Piece
from ballistic.compute.worker import simulate_into
from ballistic.model import Mixture, Point
from ballistic.sampling import make_point, sample_replicas, sampler_for
from ballistic.store import open_store

CORES = 2
P0 = (0.23, 0.24, 0.25, 0.26)
T_MAX = 1e5


def points() -> list[Point]:
    return [make_point(Mixture.symmetric(p0=p0).distribution, t_max=T_MAX, seed=1) for p0 in P0]


def kernel_rate(seconds: float) -> float:
    """Return the particles per second of the bare sampler, on the sweep's own points."""
    sampler, sweep = sampler_for("lifetimes"), points()
    sampler.sample(sweep[0], 0)
    start, rounds = time.perf_counter(), 0
    while time.perf_counter() - start < seconds:
        rounds += 1
        for point in sweep:
            sampler.sample(point, rounds)
    return rounds * sum(map(sampler.particles, sweep)) / (time.perf_counter() - start)


def command(folder: Path, *arguments: str) -> float:
    """Return the wall time of a ``ballistic`` command."""
    start = time.perf_counter()
    reply = subprocess.run(
        [sys.executable, "-m", "ballistic", *arguments], cwd=folder, capture_output=True, text=True
    )
    if reply.returncode:
        raise SystemExit(reply.stderr)
    return time.perf_counter() - start


def time_sweep(folder: Path, seconds: float) -> float:
    """Print what a sweep keeps of the kernel's rate, and return that rate."""
    rate = kernel_rate(seconds / 12)
    with multiprocessing.get_context("spawn").Pool(CORES) as pool:
        side_by_side = sum(pool.map(kernel_rate, [seconds / 12] * CORES, chunksize=1))
    particles = round(CORES * rate * seconds / len(P0))
    study = {"name": "sweep", "kind": "curves", "p0": P0, "particles": particles, "t_max": T_MAX}
    (folder / "config.yaml").write_text(json.dumps({"studies": [study]}))
    start = time.time()
    whole = command(folder, "run", "config.yaml", "--cores", str(CORES))
    outputs = folder / "results" / "sweep"
    total = json.loads((outputs / "provenance.json").read_bytes())["particles"]
    log = (folder / "results" / ".ballistic" / "simulate.log").read_text()
    (simulating,) = re.findall(r"replicas in ([\d.]+) s", log)
    last_batch = max(path.stat().st_mtime for path in folder.glob("results/store/**/*.zip"))

    print(f"Kernel on one core: {rate:.3g} particles/s. Sweep: {total:.3g} particles.")
    print(f"Share of {CORES} × that rate (target 85%):")
    print(f"  {CORES} bare kernels side by side        {side_by_side / (CORES * rate):6.1%}")
    for name, elapsed in {
        "while the workers run": float(simulating),
        "command to last stored batch": last_batch - start,
        "command to estimates.csv": (outputs / "estimates.csv").stat().st_mtime - start,
        "command to figures and report": whole,
    }.items():
        print(f"  {name:34} {total / elapsed / (CORES * rate):6.1%}  ({elapsed:.1f} s)")
    return rate


def time_commands(folder: Path) -> None:
    for name, target, arguments in (
        ("Rerun with nothing to do", 3, ("run", "config.yaml")),
        ("ballistic --help", 0.5, ("--help",)),
    ):
        elapsed = statistics.median(command(folder, *arguments) for _ in range(3))
        print(f"{name}: {elapsed:.2f} s (target {target} s)")


def scheduler_cost(folder: Path, tasks: int) -> float:
    """Return the CPU time per task of the process that holds the client and the scheduler."""
    # The task travels with a real payload, but its piece is left out of the call.
    store, piece = open_store(folder / "unused"), Piece(points()[0], range(1))
    work = partial(_ignore, partial(simulate_into, store, [piece]))
    cluster = Local(Machine(), cores=CORES)
    try:
        cluster.client.submit(work, key="warm-up").result()
        start = time.process_time()
        for index in range(tasks):
            cluster.client.submit(work, key=f"simulate-{index}").result()
        return (time.process_time() - start) / tasks
    finally:
        cluster.close()


def _ignore(_: object) -> None:
    pass


def store_cost(folder: Path, replicas: int) -> tuple[float, float]:
    """Return the wall time to write, and to read, a batch of this many replicas."""
    store, writes, reads = open_store(folder / f"store-{replicas}"), [], []
    for point in points():
        # Real counts, repeated in no order, since simulating them all would take minutes.
        sample = sample_replicas(point, 0, 32)
        order = [hash((index, 1)) % 32 for index in range(replicas)]
        counts = sample.isel(replica=order).assign_coords(replica=range(replicas))
        start = time.perf_counter()
        store.write(point, counts)
        writes.append(time.perf_counter() - start)
        store.read(point, replicas)
        reads.append(time.perf_counter() - start - writes[-1])
    return statistics.median(writes), statistics.median(reads)


def time_overheads(folder: Path, rate: float, tasks: int) -> None:
    batch = Machine().batch_seconds
    replicas = round(batch * rate / sampler_for("lifetimes").particles(points()[0]))
    per_task = scheduler_cost(folder, tasks)
    print(f"Scheduler and client: {1e3 * per_task:.1f} ms of CPU per task")
    for size in 8, replicas:
        write, read = store_cost(folder, size)
        print(f"Batch of {size:,} replicas: write {1e3 * write:.1f} ms, read {1e3 * read:.1f} ms")
    print(f"Projection, not measured, for batches of {batch:g} s:")
    print(f"  writing takes {write / batch:.2%} of a worker's time")
    print(f"  a half-busy scheduler feeds {batch / per_task / 2:,.0f} workers, heartbeats aside")
    print(f"  reading back, in one process, takes as long as simulating on {batch / read:,.0f}")


def main(seconds: float = 60) -> None:
    """Run a sweep that would take the bare kernel `seconds` on two cores."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rate = time_sweep(folder, seconds)
        time_commands(folder)
        time_overheads(folder, rate, tasks=max(50, round(8 * seconds)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    main(parser.parse_args().seconds)
