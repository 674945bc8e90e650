"""Streams, other programs' settings, failures and systems, as a command meets them."""

import errno
import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from ballistic.cli import init, main
from ballistic.surroundings import systems

BALLISTIC = [sys.executable, "-m", "ballistic"]


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", [["init"], ["--help"], ["--version"]])
def test_a_reader_that_has_left_is_no_failure(command):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*BALLISTIC, *command], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_closed_streams_leave_the_status_and_the_files_right():
    command = ["sh", "-c", '"$@" <&- >&- 2>&-', "sh", *BALLISTIC, "init"]
    assert [subprocess.call(command) for _ in range(2)] == [0, 2]
    starter = Path(init.__file__).with_name("starter.yaml")
    assert Path("config.yaml").read_bytes() == starter.read_bytes()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_output_that_a_full_disk_lost_is_a_failure():
    with Path("/dev/full").open("wb") as full:
        done = subprocess.run([*BALLISTIC, "init"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert "No space left" in done.stderr


def test_an_ascii_terminal_gets_escapes():
    environment = os.environ | {"PYTHONIOENCODING": "ascii:strict"}
    assert rb"\xe9" in subprocess.check_output([*BALLISTIC, "init", "é"], env=environment)


def test_a_program_that_calls_main_keeps_its_own_settings(monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "pdf")
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    before = dict(os.environ), list(sys.meta_path), sys.stdout
    assert main(["init"]) == 0
    assert (dict(os.environ), sys.meta_path, sys.stdout) == before


def caused_by(cause):
    error = RuntimeError("Nanny failed to start.")
    error.__cause__ = cause
    return error


def fail_with(monkeypatch, error):
    def handler(_):
        raise error

    monkeypatch.setattr(init, "_init", handler)


@pytest.mark.parametrize(
    ("error", "remedy"),
    [
        (MemoryError(), "ulimit -v"),
        (ImportError("libllvmlite.so: failed to map segment from shared object"), "ulimit -v"),
        (RuntimeError("can't start new thread"), "ulimit -u"),
        (caused_by(OSError(errno.EMFILE, "Too many open files")), "ulimit -Hn"),
        (OSError(errno.EROFS, "Read-only file system", "results"), "point `results` at"),
    ],
)
def test_a_limit_is_named_in_one_line(monkeypatch, capsys, error, remedy):
    fail_with(monkeypatch, error)
    assert main(["init"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert remedy in line


def test_a_fault_of_the_program_keeps_its_traceback(monkeypatch):
    fail_with(monkeypatch, caused_by(KeyError("x")))
    with pytest.raises(RuntimeError, match="Nanny"):
        main(["init"])


def pretend(monkeypatch, system, processor, library=("", "")):
    for name, value in {"system": system, "machine": processor, "libc_ver": library}.items():
        monkeypatch.setattr(f"platform.{name}", lambda value=value: value)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (("Windows", "AMD64"), "WSL"),
        (("Darwin", "x86_64"), "Intel Macs"),
        (("Linux", "x86_64"), "Alpine"),
        (("Linux", "x86_64", ("glibc", "2.17")), "glibc 2.28"),
    ],
)
def test_a_system_without_wheels_is_named_before_and_after_installing(
    monkeypatch, capsys, system, message
):
    pretend(monkeypatch, *system)
    with pytest.raises(SystemExit, match=message):
        runpy.run_path(systems.__file__, run_name="__main__")
    fail_with(monkeypatch, ModuleNotFoundError("No module named 'numba'"))
    assert main(["init"]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.parametrize("system", [("Darwin", "arm64"), ("Linux", "aarch64", ("glibc", "2.28"))])
def test_a_system_with_wheels_is_let_through(monkeypatch, system):
    pretend(monkeypatch, *system)
    assert not systems.cannot_install()
