"""Build the C++ baselines, check that they are right, and call them."""

import ctypes
import os
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import ballistic
from ballistic.model import Distribution, last_grid_time, time_grid

COMPILER_FLAGS = ("-O3", "-march=native", "-std=c++17", "-shared", "-fPIC")


class Problem(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_int64) for name in ("particles", "species_count", "seed")),
        ("velocities", ctypes.c_void_p),
        ("cumulative", ctypes.c_void_p),
        ("t_max", ctypes.c_double),
        ("tally", ctypes.c_void_p),
        ("drawn", ctypes.c_void_p),
    )


def compiler() -> str | None:
    return shutil.which(os.environ.get("CXX", "c++"))


@cache
def _library() -> ctypes.CDLL:
    if (command := compiler()) is None:
        raise SystemExit("The baselines need a C++ compiler: install g++, or set CXX.")
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder) / "baselines.so"
        source = Path(__file__).with_suffix(".cpp")
        subprocess.run([command, *COMPILER_FLAGS, source, "-o", built], check=True)
        return ctypes.CDLL(str(built))


def run_baseline(
    method: str,
    distribution: Distribution,
    particles: int,
    t_max: float,
    drawn: NDArray[np.float64] | None = None,
) -> NDArray[np.int64]:
    """Return the deaths by (bin, species) from "heap", "sticks" or "stack"."""
    velocities, cumulative = np.array(distribution.velocities), np.cumsum(distribution.fractions)
    tally = np.zeros((len(time_grid(t_max)), len(velocities)), np.int64)
    problem = Problem(
        *(particles, len(velocities), 1, velocities.ctypes.data, cumulative.ctypes.data),
        *(last_grid_time(t_max), tally.ctypes.data, None if drawn is None else drawn.ctypes.data),
    )
    getattr(_library(), method)(ctypes.byref(problem))
    return tally


def agrees_with_annihilate(method: str, distribution: Distribution) -> bool:
    """Tell whether a baseline gives, count for count, what `ballistic.annihilate` gives."""
    drawn, t_max = np.empty((2, 50_000)), 1024.0
    tally = run_baseline(method, distribution, drawn.shape[1], t_max, drawn)
    lifetimes = ballistic.annihilate(*drawn).lifetime.to_numpy()
    died = lifetimes < t_max
    expected = np.zeros_like(tally)
    bins = np.searchsorted(time_grid(t_max), lifetimes[died], side="right")
    np.add.at(expected, (bins, np.searchsorted(distribution.velocities, drawn[1, died])), 1)
    return bool((tally == expected).all())
