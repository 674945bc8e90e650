import os
import subprocess
import sys

WORKER = """
import sys
import numba
from ballistic.compute.compiling import take_turns

@numba.njit(cache=True)
def square(x):
    return x * x

take_turns()
print("ready", flush=True)
sys.stdin.read()
square(3)
print(sum(square.stats.cache_misses.values()))
"""


def test_of_two_workers_that_start_together_only_one_compiles(tmp_path):
    (tmp_path / "worker.py").write_text(WORKER)
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    options["env"] = os.environ | {"TMPDIR": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, tmp_path / "worker.py"]
    with subprocess.Popen(command, **options) as one, subprocess.Popen(command, **options) as two:
        assert [worker.stdout.readline() for worker in (one, two)] == ["ready\n"] * 2
        one.stdin.close()
        two.stdin.close()
        assert sorted(int(worker.stdout.read()) for worker in (one, two)) == [0, 1]
