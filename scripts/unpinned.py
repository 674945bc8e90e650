"""Install the wheel outside the checkout and without pins, as users do, and test it there.

`newest` takes the newest libraries on the newest Python at hand. `lowest` takes the lower bounds
of pyproject.toml on the oldest Python that it allows. `make test-installs` runs both.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import IO

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
ENDS = ("newest", "lowest")
UV = (sys.executable, "-m", "uv", "--system-certs")
# The run, the golden counts, and the tests of all that we use of other libraries' internals.
TESTS = (
    "installs/check_every_kind.py",
    "sampling/test_golden.py",
    "installs/test_internals.py",
    "pipeline/test_snakemake_interface.py",
    "kernels/test_cache.py",
    "compute/test_compiling.py",
    "compute/test_watch.py",
    "compute/test_queue_systems.py::test_the_header_asks_for_what_the_settings_say",
    "compute/test_queue_systems.py::test_the_sites_own_settings_fill_what_ours_leave_open",
    "compute/test_queue_systems.py::"
    "test_a_job_gives_the_counts_on_a_node_with_another_shell_and_settings[sge]",
)
# It compiles every kernel twice more.
LEFT_OUT = "test_another_cpu_gives_the_same_counts"
_TELL_VERSION = (
    "import platform; print(platform.python_implementation(), platform.python_version())"
)


def pythons() -> dict[Version, Path]:
    """Return the released CPythons that the project allows: on the PATH, pyenv's and uv's."""
    folders = [Path(folder) for folder in os.get_exec_path()]
    for command, pattern in (
        (("pyenv", "root"), "versions/*/bin"),
        ((*UV, "python", "dir"), "*/bin"),
    ):
        if home := _answer(*command):
            folders += sorted(Path(home).glob(pattern))
    candidates = [path for folder in folders for path in sorted(folder.glob("python3*"))]
    found: dict[Version, Path] = {}
    for path in dict.fromkeys([Path(sys.executable), *candidates]):
        if path == Path(sys.executable) or re.fullmatch(r"python3(\.\d+)?", path.name):
            told = re.fullmatch(r"CPython ([\d.]+)", _answer(path, "-c", _TELL_VERSION))
            if told and told[1] in SpecifierSet(PROJECT["requires-python"]):
                found.setdefault(Version(told[1]), path)
    return found


def _answer(*command: str | Path) -> str:
    """Return what a program prints, or nothing if it fails, as the shim of an idle Python does."""
    with suppress(OSError, subprocess.CalledProcessError):
        return subprocess.check_output(command, text=True, stderr=subprocess.DEVNULL).strip()
    return ""


def lower_bounds() -> list[str]:
    """Hold each library to the series of its bound, so that one which cannot be met is an error.

    A series, since its first release may have been withdrawn.
    """
    wanted = map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["s3"])
    bounds = []
    for requirement in wanted:
        (least,) = (each.version for each in requirement.specifier if each.operator == ">=")
        bounds.append(f"{requirement.name}>={least},=={least}.*")
    return bounds


def install_and_test(end: str, python: Path, wheel: Path, folder: Path, log: IO[str]) -> None:
    """Raise `CalledProcessError` at the first command that fails."""
    # With a cache of its own, each installation compiles the kernels as a new user's does.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    for name in "PYTHONPATH", "PYTHONDONTWRITEBYTECODE":
        environment.pop(name, None)

    def run(*command: str | Path) -> None:
        subprocess.run(command, cwd=folder, env=environment, stdout=log, stderr=log, check=True)

    installed = folder / "venv/bin/python"
    install = (*UV, "pip", "install", "--python", installed)
    choice = ["--resolution", "lowest-direct", *lower_bounds()] if end == "lowest" else []
    run(*UV, "venv", "--python", python, "venv")
    run(*install, f"{PROJECT['name']}[s3] @ {wheel.as_uri()}", *choice)
    run(*install, "--quiet", "pytest", "hypothesis")
    options = ("-p", "no:cacheprovider", "--basetemp", folder / "tests", "-k", f"not {LEFT_OUT}")
    run(installed, "-m", "pytest", *options, *(f"{ROOT}/tests/{test}" for test in TESTS))


def passes(end: str, python: Path, wheel: Path, folder: Path) -> bool:
    """Try one end, and print its output in one piece."""
    folder.mkdir()
    verdict = "passed"
    with (folder / "log").open("a+", encoding="utf-8", errors="replace") as log:
        try:
            install_and_test(end, python, wheel, folder, log)
        except subprocess.CalledProcessError:
            verdict = f"FAILED, and is kept in {folder}"
        log.seek(0)
        print(f"{log.read()}The {end} installation, on {python}, {verdict}.\n", flush=True)
    return verdict == "passed"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("end", nargs="?", choices=ENDS, help="try only this installation")
    ends = [end] if (end := parser.parse_args().end) else ENDS
    found = pythons()
    chosen = {"newest": found[max(found)], "lowest": found[min(found)]}
    folder = Path(tempfile.mkdtemp(prefix="ballistic-installs-"))
    subprocess.run([*UV, "build", "--quiet", "--wheel", "--out-dir", folder, ROOT], check=True)
    (wheel,) = folder.glob("*.whl")
    with ThreadPoolExecutor() as pool:
        passed = list(pool.map(lambda end: passes(end, chosen[end], wheel, folder / end), ends))
    if all(passed):
        shutil.rmtree(folder)
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
