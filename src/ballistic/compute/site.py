"""What a user's jobqueue.yaml adds to a queue's machine settings: only what they leave open."""

import re
from dataclasses import dataclass, field
from typing import Any

from ballistic.compute.amounts import read_memory, read_walltime
from ballistic.compute.directives import Option, mebibytes, options, topics
from ballistic.compute.machine import Machine
from ballistic.errors import BallisticError

_OLD_NAMES = {
    "job-extra-directives": "job-extra",
    "job-script-prologue": "env-extra",
    "job-directives-skip": "header-skip",
    "worker-extra-args": "extra",
    "account": "project",
}
# In a chunk of PBS, these follow from the number of workers.
_SIZES = re.compile(r"(ncpus|ppn|mpiprocs|ompthreads|mem)=")


def completed(machine: Machine) -> Machine:
    """Return the settings under which a queue's jobs will run. Other machines stay as they are."""
    return Site(machine).machine if machine.is_queue else machine


@dataclass
class _Section:
    """The user's settings for one queue system. Each leaves `rest` when it is put to use."""

    name: str
    rest: dict[str, Any]
    used: list[str] = field(default_factory=list)

    def take(self, key: str) -> Any:
        for name in key, _OLD_NAMES.get(key):
            if name in self.rest:
                self.used.append(name)
                return self.rest.pop(name)
        return None

    def lines(self, key: str) -> list[str]:
        value = self.take(key)
        entries = value if isinstance(value, list | tuple) else [value]
        if any(isinstance(entry, dict | list) for entry in entries):
            raise self.fault(key, value, "write lines of text, in quotes if they hold a colon")
        texts = (str(entry) for entry in entries if entry is not None)
        return [line for text in texts for line in text.splitlines() if line.strip()]

    def line(self, key: str) -> str | None:
        lines = self.lines(key)
        if len(lines) > 1:
            raise self.fault(key, lines, "give one value")
        return lines[0].strip() if lines else None

    def count(self, key: str) -> int | None:
        text = self.line(key)
        if text is not None and not re.fullmatch(r"[1-9]\d*(\.0*)?", text):
            raise self.fault(key, text, "write a whole number from 1")
        return None if text is None else int(float(text))

    def fault(self, key: str, value: Any, remedy: object) -> BallisticError:
        return BallisticError(
            f"Dask's setting {self.name}.{key}, most likely in ~/.config/dask/jobqueue.yaml, "
            f"is {value!r}; {remedy}"
        )


class Site:
    """A queue's `machine`, completed, and those of the user's settings that it has no name for.

    A setting is open unless it is written, or one of the machine's `directives` asks for it.
    """

    def __init__(self, written: Machine) -> None:
        from ballistic.compute.dask_settings import users_section

        self.machine = written
        self._system = system = written.cluster
        self._section = section = _Section(f"jobqueue.{system}", users_section("jobqueue", system))
        self._overruled: list[str] = []
        #: The topics of a header on which the machine settings have spoken.
        self.settled = topics(system, written.directives) | {
            name for name in written.model_fields_set if getattr(written, name) is not None
        }
        if self.settled & {"memory", "reservation"}:
            self.settled |= {"memory", "reservation"}

        self._fill_size()
        self._fill_directives()
        for name in "queue", "account":
            if name not in self.settled | topics(system, self.machine.directives):
                self._fill(**{name: section.line(name)})
        if "prologue" not in self.settled:
            self._fill(prologue=tuple(section.lines("job-script-prologue")))
        self._fill_network()

        #: Lines of the header that hold one of these are left out, unless they are `settled`.
        self.skipped = section.lines("job-directives-skip")
        #: Shell text for the workers' Python, and for more arguments to their command.
        self.python = None if written.python else section.line("python")
        self.arguments = section.lines("worker-extra-args")
        for key in "death-timeout", "local-directory":
            if value := section.line(key):
                self.arguments += [f"--{key}", value]
        self.lsf_units = section.line("lsf-units")
        if self.lsf_units and not re.fullmatch(r"(?i)[kmgtpe]b?", self.lsf_units):
            raise section.fault("lsf-units", self.lsf_units, "write kb, mb or gb")
        self.use_stdin = section.take("use-stdin") is not False

    def summary(self) -> str | None:
        """Say which of the user's settings count, if there are any."""
        lists = {"used": self._section.used, "not used": [*self._section.rest, *self._overruled]}
        parts = [f"{label}: {', '.join(names)}" for label, names in lists.items() if names]
        return f"Dask's settings {self._section.name}, {'; '.join(parts)}" if parts else None

    def _fill(self, **settings: Any) -> None:
        self.machine = self.machine.model_copy(update=settings)

    def _fill_size(self) -> None:
        section = self._section
        sized = {"memory", "cores_per_job"} <= self.settled
        cores = None if sized else section.count("cores")
        if cores and "cores_per_job" not in self.settled:
            self._fill(cores_per_job=min(cores, self.machine.workers or 1))
        if "memory" not in self.settled:
            # These count for a job of the site's size, and in Dask's spelling.
            key = "mem" if "mem" in section.rest else "memory"
            if memory := section.line(key):
                self._fill_memory(key, memory, cores or self.machine.cores_per_job)
        if "walltime" not in self.settled and (walltime := section.take("walltime")):
            self._fill_walltime("walltime", walltime)

    def _fill_memory(self, key: str, text: str, cores: int) -> None:
        try:
            self._fill(memory=read_memory(f"{mebibytes(_bytes(text) / cores)}M", self._system))
        except (ValueError, OverflowError):
            raise self._section.fault(key, text, "write an amount such as 8GB") from None

    def _fill_walltime(self, key: str, value: Any) -> None:
        try:
            self._fill(walltime=read_walltime(value, self._system))
        except ValueError as error:
            remedy = f"{error}, or give `walltime` in the machine settings"
            raise self._section.fault(key, value, remedy) from None

    def _fill_directives(self) -> None:
        section, lines = self._section, []
        if "memory" not in self.settled and (memory := section.line("job-mem")):
            lines.append(f"--mem={memory}")
        if self._system in ("pbs", "sge") and (resources := section.line("resource-spec")):
            lines.append(f"-l {resources}")
        theirs = options(self._system, [*lines, *section.lines("job-extra-directives")])
        if self._system == "pbs":
            theirs = self._take_chunk(theirs)
        # Of two that ask for the same, the later counts.
        memory_options = [option for option in theirs if option.topic == "memory"]
        if self._system == "slurm" and len(memory_options) > 1:
            theirs = [option for option in theirs if option not in memory_options[:-1]]
        kept = [text for option in theirs if (text := self._adapt(option))]
        self._fill(directives=(*kept, *self.machine.directives))

    def _adapt(self, option: Option) -> str | None:
        """Return one of the user's options as the header should have it, if at all."""
        topic, text = option
        ours = topics(self._system, self.machine.directives)
        if topic == "walltime" and topic not in self.settled:
            self._fill_walltime("job-extra-directives", option.value)
            return None
        if (environment := re.match(r"-pe\s+(\S+)", text)) and topic not in ours:
            self._fill(parallel_environment=self.machine.parallel_environment or environment[1])
        if topic not in {*self.settled, "cores_per_job", "tasks", "nodes"}:
            return text
        self._overruled.append(text)
        # A site may count memory only by its own name, and then for each core.
        name = re.match(r"--mem-per-cpu|-l \w+", text)
        if topic == "memory" and topic not in ours and name and self._system != "pbs":
            return f"{name[0]}={mebibytes(_bytes(self.machine.memory))}M"
        return None

    def _take_chunk(self, theirs: list[Option]) -> list[Option]:
        """Ask PBS for one node of our size, in the user's dialect and with their properties."""
        sizes = [o for o in theirs if o.topic == "cores_per_job" or o.text.startswith("-l mem=")]
        parts = [part for option in sizes for part in option.text[3:].partition("+")[0].split(":")]
        given = {name: value for name, _, value in (part.partition("=") for part in parts)}
        if "mem" in given and "memory" not in self.settled:
            cores = given.get("ncpus") or given.get("ppn") or ""
            share = int(cores) if cores.isdecimal() and int(cores) else self.machine.cores_per_job
            binary = re.sub(r"(?i)([kmgt])b?$", r"\1iB", given["mem"])
            self._fill_memory("resource-spec", binary, share)
        ours = topics("pbs", self.machine.directives)
        if given.keys() & {"select", "nodes"} and "cores_per_job" not in ours:
            cores_per_job = self.machine.cores_per_job
            memory = f"mem={mebibytes(_bytes(self.machine.memory) * cores_per_job)}MB"
            extras = [
                p for p in parts if not re.match(r"select=|nodes=", p) and not _SIZES.match(p)
            ]
            if "select" in given:
                chunk = ":".join([f"select=1:ncpus={cores_per_job}", memory, *extras])
            else:  # Torque
                chunk = ":".join([f"nodes=1:ppn={cores_per_job}", *extras])
                chunk += "" if "memory" in ours else f",{memory}"
            self._fill(directives=(f"-l {chunk}", *self.machine.directives))
        return [option for option in theirs if option not in sizes]

    def _fill_network(self) -> None:
        section = self._section
        listening = section.rest.pop("scheduler-options", {})
        if not isinstance(listening, dict):
            raise section.fault("scheduler-options", listening, "write `key: value` below it")
        section.rest |= {f"scheduler-options.{k}": v for k, v in listening.items() if v is not None}
        #: Where the scheduler listens. Its interface may have another name than the nodes'.
        self.port = section.count("scheduler-options.port") or 0
        self.interface = self.machine.interface
        if not self.settled & {"interface", "host"}:
            self._fill(interface=section.line("interface"))
            self.interface = section.line("scheduler-options.interface")
            if not self.interface and (host := section.line("scheduler-options.host")):
                name, _, port = host.partition(":")
                self._fill(host=None if name in ("", "0.0.0.0") else name)
                self.port = int(port) if port.isdecimal() else self.port
            if not self.interface and not self.machine.host:
                self.interface = self.machine.interface


def _bytes(amount: str) -> int:
    from dask.utils import parse_bytes

    return parse_bytes(amount)
