"""The lines of a job's header, taken apart far enough to tell which ask for the same thing."""

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

# How an option begins that asks for a thing. Any other goes by its flag, or its resource's name.
_TOPICS = {
    "slurm": {
        "queue": r"-p|--partition\b",
        "account": r"-A|--account\b",
        "walltime": r"-t|--time(?![-\w])",
        "memory": r"--mem\b(?!-bind)",
        "cores_per_job": r"-c|--cpus-per-task\b",
        "tasks": r"-n|--ntasks(?![-\w])",
        "nodes": r"-N|--nodes\b|--ntasks-per-(node|socket)|--mincpus\b",
        "--qos": r"-q",
        "--constraint": r"-C",
    },
    "pbs": {
        "queue": r"-q",
        "account": r"-A",
        "walltime": r"-l walltime=",
        "memory": r"-l p?v?mem=",
        "cores_per_job": r"-l (select|nodes|ncpus|procs)=",
    },
    "sge": {
        "queue": r"-q\b",
        "account": r"-P\b",
        "walltime": r"-l h_rt=",
        "memory": r"-l (\w*mem\w*|mf|[hs]_data|[hs]_rss)=",
        "cores_per_job": r"-pe\b",
    },
    "lsf": {
        "queue": r"-q\b",
        "account": r"-P\b",
        "walltime": r"-W\b",
        "memory": r"-M\b",
        "reservation": r"-R.*rusage\[[^]]*\bmem=",
        "cores_per_job": r"-n\b",
        "nodes": r"-R.*span\[",
    },
}
_QUOTED = r""""[^"]*"|'[^']*'"""
_SECTION = r"\w+\[[^]]*\]"


class Option(NamedTuple):
    #: What it asks for. Where a machine setting does the same, that setting's name.
    topic: str
    text: str

    @property
    def value(self) -> str:
        return re.sub(r"^(-l \w+=|--[\w-]+[=\s]+|-\w\s*)", "", self.text).strip("\"'")


def options(system: str, lines: Iterable[str]) -> list[Option]:
    """Return the options on some lines of a header, which lack the prefix.

    >>> [tuple(option) for option in options("sge", ["-P ours -l h_vmem=4G,arch=lx"])]
    [('account', '-P ours'), ('memory', '-l h_vmem=4G'), ('-l arch', '-l arch=lx')]
    """
    texts = (
        part
        for line in lines
        for text in re.findall(rf"\S(?:{_QUOTED}|\S|\s+(?!\s|-\D))*", line)
        for part in _parts(system, text.strip())
    )
    return [Option(_topic(system, text), text) for text in texts]


def topics(system: str, lines: Iterable[str]) -> set[str]:
    """Return what some lines of a header ask for."""
    return {option.topic for option in options(system, lines)}


def mebibytes(size: float) -> int:
    """Return a number of bytes in the unit that all the queues mean by M or MB, rounded up."""
    return math.ceil(size / (1 << 20))


def _parts(system: str, text: str) -> list[str]:
    if system in ("pbs", "sge") and text.startswith("-l"):
        return [f"-l {item.strip()}" for item in re.findall(rf"(?:{_QUOTED}|[^,])+", text[2:])]
    if system == "lsf" and re.fullmatch(rf"""-R\s*["']?(\s*{_SECTION})+\s*["']?""", text):
        return [f'-R "{section}"' for section in re.findall(_SECTION, text[2:])]
    return [text]


def _topic(system: str, text: str) -> str:
    for topic, start in _TOPICS[system].items():
        if re.match(start, text):
            return topic
    flag = re.match(r'-l \w+|-R "\w+|[^=\s]+', text)
    return flag[0] if flag else text
