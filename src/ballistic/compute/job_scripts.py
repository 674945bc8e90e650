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
from ballistic.compute.dask_settings import default_settings
from ballistic.compute.directives import mebibytes, topics
from ballistic.compute.machine import Machine
from ballistic.compute.site import Site
from ballistic.compute.worker import ENVIRONMENT

# PBS and SGE may ignore a script's first line, and hand it to the user's or the queue's shell.
SHELL = "/bin/bash"


def make_job(
    machine: Machine | Site, *, name: str, scheduler: str, keys: Path, folder: Path
) -> Any:
    """Return a job of dask-jobqueue, with its header but a body in which paths are quoted.

    The job logs to ``<name>.log`` in `folder`, and leaves ``<name>.ended`` there when it ends.
    """
    site = machine if isinstance(machine, Site) else Site(machine)
    machine, system = site.machine, site.machine.cluster
    command = _worker_command(site, name=name, scheduler=scheduler, keys=keys)
    body = _body(site, command, log=folder / f"{name}.log", mark=folder / f"{name}.ended")

    class Job(_job_class(system)):  # type: ignore[misc]
        def job_script(self) -> str:
            return "\n".join(["#!/usr/bin/env bash", *_header(self, site), *body, ""])

    # The user's own settings have had their say in `site`.
    with dask.config.set(_plain_jobqueue(system)):
        memory = parse_bytes(machine.memory) * machine.cores_per_job
        options, directives = _PARTICULARS[system](site, memory)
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


def _header(job: Any, site: Site) -> list[str]:
    """Our lines give way to the user's. Given both, a queue may refuse the job or add them up."""
    system, directives = site.machine.cluster, site.machine.directives
    lines = job.job_header.splitlines()
    ours = len(lines) - len(directives)
    replaced = topics(system, directives)

    def stays(line: str) -> bool:
        asks = topics(system, line.split(maxsplit=1)[1:])
        skipped = any(text in line for text in site.skipped)
        settled = asks & site.settled or ("mem=" in line and "memory" in site.settled)
        return not asks & replaced and (bool(settled) or not skipped)

    return [*filter(stays, lines[:ours]), *lines[ours:]]


# dask-jobqueue would round memory up to whole gigabytes, so each system spells it out.
def _slurm(site: Site, memory: int) -> tuple[dict[str, Any], list[str]]:
    size = mebibytes(memory)
    spelt = f"{size}M" if size % 1024 else f"{size // 1024}G"
    return {"account": site.machine.account, "job_mem": spelt}, []


def _pbs(site: Site, memory: int) -> tuple[dict[str, Any], list[str]]:
    machine = site.machine
    chunk = f"select=1:ncpus={machine.cores_per_job}:mem={mebibytes(memory)}MB"
    if re.search(r"(-l\s*|,)mem=", " ".join(machine.directives)):
        chunk = f"ncpus={machine.cores_per_job}"  # PBS refuses a job's memory beside `select`
    return {"account": machine.account, "resource_spec": chunk}, [f"-S {SHELL}", "-m n"]


def _sge(site: Site, memory: int) -> tuple[dict[str, Any], list[str]]:
    # SGE counts memory for each slot. mem_free exists at every site, and unlike h_vmem it puts
    # no limit on addresses, of which a worker reserves far more than it uses.
    machine = site.machine
    each = mebibytes(memory / machine.cores_per_job)
    directives = [f"-S {SHELL}", "-m n", f"-l mem_free={each}M"]
    if machine.cores_per_job > 1 or machine.parallel_environment:
        directives.append(f"-pe {machine.parallel_environment or 'smp'} {machine.cores_per_job}")
    return {"project": machine.account}, directives


def _lsf(site: Site, memory: int) -> tuple[dict[str, Any], list[str]]:
    # -M only limits; rusage reserves. Both count in the site's unit, but where the site names
    # none, -M counts in kilobytes and rusage in megabytes.
    unit = site.lsf_units or _lsf_unit()
    minutes = math.ceil(site.machine.job_seconds / 60)
    options = {
        "project": site.machine.account,
        "walltime": f"{minutes // 60:02}:{minutes % 60:02}",
        "lsf_units": "kb",
        "job_directives_skip": ["#BSUB -M "],  # it takes a kilobyte for 1000 bytes
        "use_stdin": site.use_stdin,
    }
    limit, reserved = (_lsf_amount(memory, unit or default) for default in "KM")
    return options, [f"-M {limit}", f'-R "rusage[mem={reserved}]"']


def _lsf_amount(memory: int, unit: str) -> str:
    """Spell memory in a unit, or where that is too coarse with one of its own, as LSF 10 can."""
    count, rest = divmod(mebibytes(memory) << 20, 1024 ** (1 + "KMGTPE".index(unit[0].upper())))
    return f"{mebibytes(memory)}MB" if rest else str(count)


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


@cache
def _plain_jobqueue(system: str) -> dict[str, Any]:
    _job_class(system)  # which registers its defaults
    return {"jobqueue": default_settings()["jobqueue"]}


def _body(site: Site, command: str, *, log: Path, mark: Path) -> list[str]:
    touch = shlex.join(["touch", str(mark)])
    mask = os.umask(0o077)
    os.umask(mask)
    # PBS and SGE hand on neither the mask nor the variables by which this Python finds us.
    inherited = [] if site.machine.python or site.python else ["PYTHONPATH", "PYTHONUTF8"]
    return [
        f"umask {mask:03o}",
        f"exec >>{shlex.quote(str(log))} 2>&1",
        f"trap {shlex.quote(touch)} EXIT",
        *(_export(name, os.environ[name]) for name in inherited if os.environ.get(name)),
        *site.machine.prologue,
        *(_export(name, value) for name, value in ENVIRONMENT.items()),
        f"{command} &",
        # A worker can hang while it shuts down, and not every site would then find and end it.
        f"trap {shlex.quote(f'kill -KILL $! 2>/dev/null; {touch}')} EXIT",
        "wait $!",
    ]


def _export(name: str, value: str) -> str:
    return f"export {name}={shlex.quote(value)}"


def _worker_command(site: Site, *, name: str, scheduler: str, keys: Path) -> str:
    machine = site.machine
    options = {
        "name": f"{name}.worker",
        "nworkers": machine.cores_per_job,
        "nthreads": 1,
        "memory-limit": 0,
        "protocol": "tls",
        "tls-ca-file": keys / "cert.pem",
        "tls-cert": keys / "cert.pem",
        "tls-key": keys / "key.pem",
        "dashboard-address": f"{LOOPBACK}:0",
        "interface": machine.interface,
    }
    first = ["-P", "-m", "ballistic.compute.dask_worker", f"{machine.silence_seconds:g}", scheduler]
    last = [f"--{option}={value}" for option, value in options.items() if value is not None]
    # Of two values for an option, the later counts.
    return " ".join(
        [
            site.python or shlex.quote(machine.python or sys.executable),
            shlex.join([*first, "--death-timeout=60"]),
            *site.arguments,
            shlex.join([*last, "--no-dashboard"]),
        ]
    )
