"""The script of a job: a header from dask-jobqueue, and a body that runs the workers."""

import math
import os
import re
import shlex
import sys
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
from dask.utils import parse_bytes

from ballistic.compute.clusters import LOOPBACK
from ballistic.compute.dask_settings import site_settings
from ballistic.compute.machine import Machine
from ballistic.compute.worker import ENVIRONMENT

# PBS and SGE may ignore a script's first line, and hand it to the user's or the queue's shell.
SHELL = "/bin/bash"
MEBIBYTE = 1 << 20

# A header line that matches a key gives way to a user's directive that matches its value.
# Given both, a queue would refuse the job or add the two up.
_GIVES_WAY = {
    "#SBATCH --mem=": r"--mem\b(?!-bind)",
    "#PBS -l select=": r"\b(select|nodes)=",
    r"#\$ -pe ": r"(^|\s)-pe\s",
    r"#\$ -l mem_free=": r"\b(\w*mem\w*|mf|[hs]_data|[hs]_rss)=",
    r'#BSUB -R "rusage': r"rusage\[[^]]*\bmem=",
    r'#BSUB -R "span': r"span\[",
    "#BSUB -M ": r"(^|\s)-M\s",
    r"#(PBS|\$) -m n": r"(^|\s)-m\s",
    r"#(PBS|\$) -S ": r"(^|\s)-S\s",
}


def make_job(machine: Machine, *, name: str, scheduler: str, keys: Path, folder: Path) -> Any:
    """Return a job of dask-jobqueue, with its header but a body in which paths are quoted.

    The job logs to ``<name>.log`` in `folder`, and leaves ``<name>.ended`` there when it ends.
    """
    system = machine.cluster
    command = _worker_command(machine, name=name, scheduler=scheduler, keys=keys)
    body = _body(machine, command, log=folder / f"{name}.log", mark=folder / f"{name}.ended")

    class Job(_job_class(system)):  # type: ignore[misc]
        def job_script(self) -> str:
            return "\n".join(["#!/usr/bin/env bash", *_header(self, machine), *body, ""])

    with (
        dask.config.set(site_settings(f"jobqueue.{system}")),
        dask.config.set({f"jobqueue.{system}.log-directory": None}),
    ):
        memory = parse_bytes(machine.memory) * machine.cores_per_job
        options, directives = _PARTICULARS[system](machine, memory)
        return Job(
            scheduler,
            name=name,
            job_name="ballistic",
            cores=machine.cores_per_job,
            processes=machine.cores_per_job,
            memory=memory,
            queue=machine.queue,
            job_extra_directives=["-o /dev/null", "-e /dev/null", *directives, *machine.directives],
            **{"walltime": machine.walltime, **options},
        )


def _header(job: Any, machine: Machine) -> list[str]:
    lines = job.job_header.splitlines()
    ours = len(lines) - len(machine.directives)
    users = "\n".join(machine.directives)
    replaced = [line for line, rival in _GIVES_WAY.items() if re.search(rival, users)]
    kept = [line for line in lines[:ours] if not any(re.match(old, line) for old in replaced)]
    return [*kept, *lines[ours:]]


def _slurm(machine: Machine, memory: int) -> tuple[dict[str, Any], list[str]]:
    # dask-jobqueue would round 1500M up to 2G, which may be more than a core is allowed.
    exact = memory % MEBIBYTE == 0 and memory % (1024 * MEBIBYTE) != 0
    return {"account": machine.account, "job_mem": f"{memory // MEBIBYTE}M" if exact else None}, []


def _pbs(machine: Machine, _: int) -> tuple[dict[str, Any], list[str]]:
    return {"account": machine.account}, [f"-S {SHELL}", "-m n"]


def _sge(machine: Machine, memory: int) -> tuple[dict[str, Any], list[str]]:
    # SGE counts memory for each slot. mem_free exists at every site, and unlike h_vmem it puts
    # no limit on addresses, of which a worker reserves far more than it uses.
    each = math.ceil(memory / machine.cores_per_job / MEBIBYTE)
    directives = [f"-S {SHELL}", "-m n", f"-l mem_free={each}M"]
    if machine.cores_per_job > 1 or machine.parallel_environment:
        directives.append(f"-pe {machine.parallel_environment or 'smp'} {machine.cores_per_job}")
    return {"project": machine.account}, directives


def _lsf(machine: Machine, memory: int) -> tuple[dict[str, Any], list[str]]:
    # -M only limits; rusage reserves. Both count in the site's unit, but where the site names
    # none, -M counts in kilobytes and rusage in megabytes.
    unit = dask.config.get("jobqueue.lsf.lsf-units") or _lsf_unit()
    reserved = import_module("dask_jobqueue.lsf").lsf_format_bytes_ceil(memory, unit or "mb")
    minutes = math.ceil(machine.job_seconds / 60)
    options = {
        "project": machine.account,
        "walltime": f"{minutes // 60:02}:{minutes % 60:02}",
        "lsf_units": unit or "kb",
    }
    return options, [f'-R "rusage[mem={reserved}]"']


def _lsf_unit() -> str | None:
    folder = os.environ.get("LSF_ENVDIR") or os.environ.get("LSF_CONFDIR") or "/etc"
    try:
        text = Path(folder, "lsf.conf").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return None
    units = re.findall(r"""(?mi)^\s*LSF_UNIT_FOR_LIMITS\s*=\s*["']?([KMGTPE])""", text)
    return units[-1] if units else None


_PARTICULARS = {"slurm": _slurm, "pbs": _pbs, "sge": _sge, "lsf": _lsf}


@cache
def _job_class(system: str) -> Any:
    # On import, dask-jobqueue makes Ctrl-C exit with status 0, and fails outside the main thread.
    with patch("signal.signal"):
        import_module("dask_jobqueue")
    return getattr(import_module(f"dask_jobqueue.{system}"), f"{system.upper()}Job")


def _body(machine: Machine, command: list[str], *, log: Path, mark: Path) -> list[str]:
    touch = shlex.join(["touch", str(mark)])
    mask = os.umask(0o077)
    os.umask(mask)
    # PBS and SGE hand on neither the mask nor the variables by which this Python finds us.
    inherited = [] if machine.python else ["PYTHONPATH", "PYTHONUTF8"]
    return [
        f"umask {mask:03o}",
        f"exec >>{shlex.quote(str(log))} 2>&1",
        f"trap {shlex.quote(touch)} EXIT",
        *(_export(name, os.environ[name]) for name in inherited if os.environ.get(name)),
        *machine.prologue,
        *(_export(name, value) for name, value in ENVIRONMENT.items()),
        f"{shlex.join(command)} &",
        # A worker can hang while it shuts down, and not every site would then find and end it.
        f"trap {shlex.quote(f'kill -KILL $! 2>/dev/null; {touch}')} EXIT",
        "wait $!",
    ]


def _export(name: str, value: str) -> str:
    return f"export {name}={shlex.quote(value)}"


def _worker_command(machine: Machine, *, name: str, scheduler: str, keys: Path) -> list[str]:
    options = {
        "name": f"{name}.worker",
        "nworkers": machine.cores_per_job,
        "nthreads": 1,
        "memory-limit": 0,
        "death-timeout": 60,
        "protocol": "tls",
        "tls-ca-file": keys / "cert.pem",
        "tls-cert": keys / "cert.pem",
        "tls-key": keys / "key.pem",
        "dashboard-address": f"{LOOPBACK}:0",
        "interface": machine.interface,
    }
    return [
        *(machine.python or sys.executable, "-P", "-m", "ballistic.compute.dask_worker", scheduler),
        *(f"--{option}={value}" for option, value in options.items() if value is not None),
        "--no-dashboard",
        "--nanny" if machine.cores_per_job > 1 else "--no-nanny",
    ]
