"""A run of every kind of study on an installed wheel. Only scripts/unpinned.py asks for it."""

import re
import shutil
import subprocess
import sys
import warnings
from contextlib import chdir
from pathlib import Path

import pytest

import ballistic
from ballistic.cli.logs import logging_to
from ballistic.config import load_config

CONFIG = Path(__file__).with_name("every-kind.yaml")
with chdir(CONFIG.parent):
    NAMES = [study.name for study in load_config(CONFIG).studies]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    shutil.copy(CONFIG, folder / "config.yaml")
    shutil.copy(CONFIG.with_name("movers.py"), folder)
    command = [Path(sys.executable).with_name("ballistic"), "run", "config.yaml", "--cores", "1"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=1500)
    done.results = folder / "results"
    return done


def test_the_package_is_the_installed_one():
    assert Path(ballistic.__file__).resolve().is_relative_to(Path(sys.prefix).resolve())


def test_the_run_ends_with_a_report_of_every_study(run):
    assert run.returncode == 0, run.stdout + run.stderr
    report = (run.results / "report.html").read_text(encoding="utf-8")
    assert [name for name in NAMES if f'id="study-{name}"' not in report] == []


def warnings_in(text):
    return re.findall(r".*[Ww]arning: .*", text)


@pytest.mark.filterwarnings("always")
def test_a_warning_in_a_step_would_be_seen(tmp_path):
    with logging_to("step", tmp_path / "log"):
        warnings.warn("gone soon", FutureWarning, stacklevel=1)
    assert warnings_in((tmp_path / "log").read_text())


def test_no_library_warns(run):
    logs = [path.read_text(encoding="utf-8") for path in run.results.rglob("*.log")]
    assert logs
    assert warnings_in("\n".join([run.stderr, *logs])) == []


@pytest.mark.parametrize("name", NAMES)
def test_a_study_loads_with_numbers_and_figures(run, name):
    study = ballistic.load(run.results)[name]
    assert study.datasets
    assert study.figures
    assert study.estimates.value.dtype == float
    assert study.estimates.value.notna().any()
