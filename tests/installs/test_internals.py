"""What we use of other libraries beyond their manuals. docs/installing.md lists it all."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_name
from matplotlib.mathtext import MathTextParser
from numba import TypingError

from ballistic.kernels import target
from ballistic.kernels.jit import bare_kernel, kernel
from ballistic.report import fonts


def python(*arguments, **variables):
    command = [sys.executable, *arguments]
    done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@kernel
def allocating(size):
    return np.ones(size).sum()


def test_a_bare_kernel_has_no_memory_manager_but_a_kernel_that_it_calls_has():
    assert bare_kernel(lambda size: allocating(size))(3) == 3
    with pytest.raises((RuntimeError, TypingError), match="NRT"):
        bare_kernel(lambda size: np.ones(size).sum())(3)


def test_numba_tells_which_cpu_it_compiles_for():
    assert target.TRIPLE.startswith(platform.machine())
    assert os.environ.get("NUMBA_CPU_NAME", get_host_cpu_name()) == target.CPU_NAME
    show = "from ballistic.kernels import target; print(target.CPU_NAME, repr(target.FEATURES))"
    assert python("-c", show, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == "generic ''\n"


SETTINGS = """
from ballistic.surroundings import settings
{before}
settings.hide_library_settings()
import dask, zarr
from ballistic.compute.dask_settings import own_settings
for library in dask, zarr:
    print(*(library.config.get(name, "hidden") for name in ("filed", "variable")))
dask.config.set(own_settings())
print(dask.config.get("distributed.comm.compression") == "theirs")
"""
MOVED = "settings._READ_ON_IMPORT = {'dask.moved': 'DASK_', 'zarr.moved': 'ZARR_'}"


@pytest.mark.parametrize(("before", "seen"), [("", "hidden"), (MOVED, "theirs")])
def test_dask_and_zarr_find_the_users_settings_only_if_their_modules_move(tmp_path, before, seen):
    variables = {"HOME": str(tmp_path), "DASK_DISTRIBUTED__COMM__COMPRESSION": "theirs"}
    for library in "dask", "zarr":
        (tmp_path / ".config" / library).mkdir(parents=True)
        (tmp_path / ".config" / library / f"{library}.yaml").write_text("filed: theirs")
        variables[f"{library.upper()}_VARIABLE"] = "theirs"
    printed = python("-c", SETTINGS.format(before=before), **variables)
    assert printed.split() == [seen] * 4 + ["False"]


def test_the_shortcuts_for_fonts_work_and_are_left_out_once_they_do_not(monkeypatch):
    assert fonts.shortcuts_work()
    monkeypatch.setattr(fonts, "_formula", None)
    monkeypatch.setattr(fonts, "shortcuts_work", fonts.shortcuts_work.__wrapped__)
    with fonts.quick_fonts():
        assert MathTextParser("path").parse("$c_0$").glyphs
