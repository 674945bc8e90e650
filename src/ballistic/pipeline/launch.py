"""``ballistic.run``: the command, called from Python.

It runs in a process of its own. So it needs no main thread, no event loop and no guard around a
script's code, and it leaves the caller's signals, logging and settings alone.
"""

import numbers
import os
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ballistic.compute.machine import Machine
from ballistic.config import Config, load_machine, parse_config
from ballistic.errors import BallisticError, InputError
from ballistic.pipeline.ownership import CALLER
from ballistic.pipeline.results import Results
from ballistic.pipeline.workflow import hand_on, load_run_config

Given = str | os.PathLike[str] | Mapping[str, Any]

_ERROR = "ballistic: error: "


def run(
    config: Given | Config,
    cores: int | str | None = None,
    *,
    machine: Given | Machine | None = None,
    force: bool = False,
) -> Results:
    """Do what ``ballistic run`` does, and return the results of the config's studies.

    Parameters
    ----------
    config
        The path of a config, or a dict of its settings. An array or a range does for a list.
    cores
        The cores to use on this machine; by default, all that it lets us have.
    machine
        Machine settings in place of the config's own, as a path or a dict.
    force
        Redo every analysis. Stored replicas are still reused.

    Raises
    ------
    InputError
        For bad settings, before any work.
    BallisticError
        If a study fails. The others have finished, and `ballistic.load` reads them.
    """
    options = ["--cores", _cores(cores), *(["--force"] if force else [])]
    checked = _read(config, machine)
    with tempfile.TemporaryDirectory(prefix="ballistic-") as folder:
        path = hand_on(checked, Path(folder))
        _call([sys.executable, "-P", "-m", "ballistic", "run", str(path), *options])
    return Results({study.name: Path(checked.results, study.name) for study in checked.studies})


def _cores(cores: Any) -> str:
    if cores is None or cores == "all":
        return "all"
    if isinstance(cores, bool) or not isinstance(cores, numbers.Integral) or int(cores) < 1:
        raise InputError(f"cores is {cores!r}; give a whole number from 1, or leave it out")
    return str(cores)


def _read(config: Any, machine: Any) -> Config:
    if isinstance(config, str | os.PathLike):
        config = load_run_config(Path(config).expanduser())
    elif isinstance(config, Mapping):
        config = parse_config(_plain(config))
    elif not isinstance(config, Config):
        raise InputError(f"config is a {type(config).__name__}; give a path, or a dict of settings")
    if machine is None:
        return config
    if isinstance(machine, str | os.PathLike):
        machine = load_machine(Path(machine).expanduser())
    return parse_config({**dict(config), "machine": _plain(machine)})


def _plain(value: Any) -> Any:
    """Turn NumPy's and pandas' arrays and numbers, and ranges, into what YAML would give."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _call(command: list[str]) -> None:
    """Run the command and pass on its messages. It stops when the caller is interrupted or dies."""
    # A notebook paints whatever comes on standard error red.
    messages = sys.stdout if "ipykernel" in sys.modules else sys.stderr
    on_terminal = messages is sys.__stderr__ and os.isatty(2)
    errors = []
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=None if on_terminal else subprocess.PIPE,
        env={**os.environ, CALLER: str(os.getpid()), "PYTHONIOENCODING": "utf-8"},
        encoding="utf-8",
        errors="replace",
        start_new_session=True,  # or Ctrl-C would reach it twice
    ) as process:
        try:
            for line in process.stderr or ():
                if line.startswith(_ERROR):
                    errors.append(line.removeprefix(_ERROR).strip())
                print(line, end="", file=messages, flush=True)
            process.wait()
        except BaseException:
            process.terminate()
            process.communicate()
            raise
    if process.returncode:
        raise BallisticError("\n".join(errors) or "the run did not finish; see the messages above")
