"""The counts of version 1 of the lifetimes sampler. If they change, raise its version."""

import hashlib
import json
import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from ballistic.model import Mixture, Spacing
from ballistic.sampling import make_point, sampler_for

CASES = {
    "three": (Mixture.symmetric(p0=0.25), Spacing()),
    "four": (Mixture.symmetric(p1=0.38, epsilon=1 / 1.1), Spacing()),
    "saturating": (Mixture.symmetric(p0=0.5), Spacing("uniform")),
    "asymmetric": (Mixture.asymmetric(p0=0.25, p_plus=0.4, v_plus=2), Spacing("gamma", 0.5)),
    "many": (Mixture.general(np.arange(64) / 7, np.full(64, 1 / 64)), Spacing("gamma", 4)),
}
GOLDEN = {
    1: {
        "three": "43313a927f892d7e",
        "four": "fc6aaa06815d9994",
        "saturating": "d1f3a2e743a50d01",
        "asymmetric": "3a93daa22bab3911",
        "many": "898b24ad4e0bbd61",
    },
}


def digests():
    found = {}
    for name, (mixture, spacing) in CASES.items():
        point = make_point(mixture.distribution, t_max=32768, seed=1, spacing=spacing)
        alive = sampler_for("lifetimes").sample(point, 3)["alive"].astype("<i8")
        found[name] = hashlib.sha256(point.id.encode() + alive.tobytes()).hexdigest()[:16]
    return found


def test_the_counts_belong_to_the_sampler_version():
    assert digests() == GOLDEN[sampler_for("lifetimes").version]


@pytest.mark.parametrize(("cpu", "features"), [("generic", ""), ("haswell", "+avx2,+fma")])
def test_counts_do_not_depend_on_the_cpu(cpu, features):
    from llvmlite.binding import get_host_cpu_features

    if features and not (platform.machine() == "x86_64" and get_host_cpu_features()["avx2"]):
        pytest.skip("this CPU cannot run AVX2 code")
    environment = os.environ | {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
    printed = subprocess.run(
        [sys.executable, __file__], env=environment, capture_output=True, text=True, check=True
    )
    assert json.loads(printed.stdout) == GOLDEN[sampler_for("lifetimes").version]


if __name__ == "__main__":
    print(json.dumps(digests()))
