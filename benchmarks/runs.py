"""Where the time of a whole run goes, each figure as a ratio to another run.

python -m benchmarks.runs [head] [sweep] [tiny] [default]

`default` needs a clone, from which it takes release 0.2.0. Linux only.
"""

import argparse
import ctypes
import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from ballistic.compute.keys import new_security
from ballistic.compute.worker import ENVIRONMENT
from ballistic.config import parse_config
from ballistic.sampling import sampler_for

ROOT = Path(__file__).parents[1]
RELEASE = "407402b"
CORES = 2
_CHILD_SUBREAPER = 36
# Compiles every kernel, in this release or the earlier one, so that no timed run does.
_COMPILE = """
import pkgutil, importlib, ballistic.sampling as package
from ballistic.sampling.proof import prove
for module in pkgutil.iter_modules(package.__path__):
    if hasattr(importlib.import_module(f"ballistic.sampling.{module.name}"), "SAMPLER"):
        prove(module.name, "plain")
"""


class Cost(NamedTuple):
    wall: float
    #: CPU time of the command's own processes, and of a scheduler elsewhere.
    head: float
    #: CPU time of workers elsewhere. Local ones count in `head`.
    workers: float = 0


class Elsewhere(NamedTuple):
    machine: Path
    scheduler: psutil.Process
    workers: list[psutil.Process]


def sweep(points: int) -> dict[str, Any]:
    axes = {
        "p0": {"from": 0.02, "to": 0.4, "count": 20},
        "p1": {"from": 0.05, "to": 0.55, "count": points // 100},
        "epsilon": [0.2, 0.35, 0.5, 0.65, 0.8],
    }
    return {"name": "sweep", "kind": "curves", "particles": 2e6, "t_max": 1024, **axes}


def python(*arguments: str, source: Path = ROOT, folder: Path = ROOT) -> None:
    """Run Python on the package in `source`."""
    environment = os.environ | {"PYTHONPATH": str(source / "src")}
    reply = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    if reply.returncode:
        raise SystemExit(reply.stderr)


def run(
    folder: Path, *options: str, source: Path = ROOT, elsewhere: Elsewhere | None = None
) -> Cost:
    """Run the config.yaml in `folder`."""
    others = [elsewhere.scheduler, *elsewhere.workers] if elsewhere else []
    machine = ["--machine", str(elsewhere.machine)] if elsewhere else []
    ours, before, start = set(psutil.Process().children()), _cpu(others), time.perf_counter()
    command = "-m", "ballistic", "run", "config.yaml", "--cores", str(CORES)
    python(*command, *machine, *options, source=source, folder=folder)
    wall = time.perf_counter() - start
    for orphan in set(psutil.Process().children()) - ours:  # such as the fork server
        with suppress(ChildProcessError):
            os.waitpid(orphan.pid, 0)
    spent = [after - then for after, then in zip(_cpu(others), before, strict=True)]
    return Cost(wall, sum(spent[:2]), sum(spent[2:]))


def _cpu(others: list[psutil.Process]) -> list[float]:
    ended = resource.getrusage(resource.RUSAGE_CHILDREN)
    return [ended.ru_utime + ended.ru_stime, *(sum(one.cpu_times()[:2]) for one in others)]


def project(parent: Path, *studies: dict[str, Any]) -> Path:
    folder = Path(tempfile.mkdtemp(dir=parent))
    (folder / "config.yaml").write_text(json.dumps({"studies": studies}))
    return folder


@contextmanager
def workers_elsewhere(folder: Path) -> Iterator[Elsewhere]:
    """Yield a Dask scheduler and its workers, on loopback, whose CPU time is counted apart."""
    pems = new_security().get_tls_config_for_role("worker")
    for name in "cert", "key":
        (folder / f"{name}.pem").write_text(pems[name])
    tls = {key: str(folder / "cert.pem") for key in ("ca_file", "cert")}
    tls["key"] = str(folder / "key.pem")
    contact = folder / "scheduler.json"
    contact.unlink(missing_ok=True)

    def start(role: str, *options: str) -> psutil.Process:
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", "--host=127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address=127.0.0.1:0", "--protocol=tls"]
        command += [f"--tls-{key.replace('_', '-')}={path}" for key, path in tls.items()]
        process = subprocess.Popen(
            [*command, f"--scheduler-file={contact}", *options],
            env=os.environ | ENVIRONMENT,
            stderr=subprocess.DEVNULL,
        )
        stack.enter_context(process)
        stack.callback(process.kill)
        return psutil.Process(process.pid)

    with ExitStack() as stack:
        scheduler = start("scheduler", "--port=0")
        while not (contact.exists() and contact.read_text().endswith("}")):
            time.sleep(0.05)
        machine = {"scheduler": json.loads(contact.read_text())["address"], "tls": tls}
        (folder / "machine.yaml").write_text(json.dumps(machine))
        workers = [start("worker", "--no-nanny", "--nthreads=1") for _ in range(CORES)]
        elsewhere = Elsewhere(folder / "machine.yaml", scheduler, workers)
        run(project(folder, sweep(200) | {"epsilon": 0.5}), elsewhere=elsewhere)  # their imports
        yield elsewhere


def show(what: str, ratio: float, goal: float, detail: str) -> None:
    verdict = "meets" if ratio <= goal else "MISSES"
    print(f"{what}: {ratio:.2f}, which {verdict} the goal of {goal:.2f} ({detail})", flush=True)


def head(folder: Path) -> None:
    few, many = 500, 2000
    with workers_elsewhere(folder) as elsewhere:
        small, large = (run(project(folder, sweep(n)), elsewhere=elsewhere) for n in (few, many))
    own, theirs = (1e3 * (b - a) / (many - few) for a, b in zip(small[1:], large[1:], strict=True))
    detail = f"{own:.1f} ms on the head and {theirs:.1f} ms on workers"
    show("The head's share of each further point", own / (own + theirs), 1 / 5, detail)


def whole_sweep(folder: Path) -> None:
    study, stride = sweep(2000), 7
    requests = parse_config({"studies": [study]}).studies[0].requests(1)
    sampler = sampler_for("lifetimes")
    sampler.sample(requests[0].point, 0)
    start = time.process_time()
    for request in requests[::stride]:
        for replica in range(request.replicas):
            sampler.sample(request.point, replica)
    kernel = (time.process_time() - start) * len(requests) / len(requests[::stride])
    cost = run(project(folder, study))
    detail = f"{cost.head:.0f} s over {kernel:.0f} s; {cost.wall:.0f} s on the clock"
    show("A sweep of 2,000 points, all CPU over the kernel's", cost.head / kernel, 3.5, detail)


def tiny(folder: Path) -> None:
    study = {"kind": "curves", "particles": 1e6, "t_max": 256}
    studies = [{"name": f"tiny-{k}", "p0": (k + 1) / 40, **study} for k in range(12)]
    one, twelve = (run(project(folder, *some)).wall for some in (studies[:1], studies))
    show("Twelve tiny studies over one", twelve / one, 2, f"{twelve:.1f} s over {one:.1f} s")


def unpack_release(folder: Path) -> Path:
    archive = subprocess.check_output(["git", "-C", str(ROOT), "archive", RELEASE])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(release := folder / "release", filter="data")
    return release


def default(folder: Path) -> None:
    release = unpack_release(folder)
    python("-c", _COMPILE, source=release)
    old, new = project(folder), project(folder)
    for place in old, new:
        (place / "config.yaml").write_bytes((release / "config" / "config.yaml").read_bytes())
    then, now = run(old, source=release).wall, run(new).wall
    detail = f"{now:.0f} s over {then:.0f} s"
    show("The default config of 0.2.0, over that release", now / then, 2 / 3, detail)
    then = run(old, "--force", source=release).head
    with workers_elsewhere(folder) as elsewhere:
        now = run(new, "--force", elsewhere=elsewhere).head
    detail = f"{now:.0f} s over {then:.0f} s"
    show("The same with a full store, CPU on the head", now / then, 1 / 3, detail)


PARTS = {"head": head, "sweep": whole_sweep, "tiny": tiny, "default": default}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    names = parser.parse_args().parts or list(PARTS)
    if unknown := set(names) - set(PARTS):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    # Processes that outlive the command come to us, and so their time is counted too.
    ctypes.CDLL(None).prctl(_CHILD_SUBREAPER, 1, 0, 0, 0)
    python("-c", _COMPILE)
    with tempfile.TemporaryDirectory() as folder:
        run(project(Path(folder), sweep(200) | {"p0": 0.2, "p1": 0.2}))  # fills the disk's cache
        for name in names:
            PARTS[name](Path(folder))


if __name__ == "__main__":
    main()
