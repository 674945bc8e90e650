"""Run ``python -m benchmarks [NAME ...]``; with no name, all of them."""

import argparse
import os
import subprocess
import sys

NAMES = (
    "kernel",
    "rules",
    "tables",
    "continuous",
    "annihilate",
    "memory",
    "cascade",
    "cascade_cost",
    "pool_bias",
    "steering",
    "pipeline",
    "runs",
    "costs",
    "scheduler",
    "store_scaling",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    for name in names:
        print(f"\n# {name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if status := subprocess.run(command, env=environment, check=False).returncode:
            return status
    return 0


if __name__ == "__main__":
    sys.exit(main())
