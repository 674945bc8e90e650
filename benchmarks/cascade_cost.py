"""CPU time × the squared error of α for a whole search by cascades, over release 0.2.0's.

python -m benchmarks.cascade_cost [SEED ...]

It needs a clone, from which it takes that release.
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import product
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benchmarks.runs import CORES, ROOT, show, unpack_release

MODELS: dict[str, dict[str, Any]] = {
    "three velocities": {"vary": "p0"},
    "four velocities": {"vary": "p1", "epsilon": 0.5},
}
SEEDS = (201, 202, 203)
ALPHA_TOLERANCE = 1e-3
GOAL = 1 / 2
# Runs in either release. As with a store, no replica is simulated twice; compiling is not counted.
_SEARCH = """
import json, sys, time
import xarray as xr
from ballistic.sampling import sample_replicas
from ballistic.sampling.proof import prove
from ballistic.studies import study_class

class Remembering(dict):
    def fetch(self, requests):
        for request in requests:
            parts = self.setdefault(request.point, [])
            if (known := sum(part.sizes["replica"] for part in parts)) < request.replicas:
                parts.append(sample_replicas(request.point, known, request.replicas))
        return iter([xr.concat(self[request.point], "replica") for request in requests])

for observable in "lifetimes", "steered_cascade":
    prove(observable, "plain")
study, start = study_class("critical-point")(**json.loads(sys.argv[1])), time.process_time()
rows = study.run(Remembering(), int(sys.argv[2])).estimates
alpha = next(row for row in rows if row.quantity == "alpha_critical")
print(json.dumps([alpha.value, alpha.error, time.process_time() - start]))
"""


def cost(source: Path, name: str, seed: int) -> float:
    study = {"name": "cost", "method": "cascade", "alpha_tolerance": ALPHA_TOLERANCE}
    command = [sys.executable, "-c", _SEARCH, json.dumps(study | MODELS[name]), str(seed)]
    environment = os.environ | {"PYTHONPATH": str(source / "src")}
    value, error, seconds = json.loads(subprocess.check_output(command, env=environment))
    which = f"{name}, seed {seed}, {'now' if source == ROOT else '0.2.0'}"
    print(f"  {which}: α = {value:.5f} ± {error:.5f} in {seconds:.0f} s", flush=True)
    return seconds * error**2


def main() -> None:
    cases = list(product(MODELS, [*map(int, sys.argv[1:])] or SEEDS))
    # The two releases take turns on both cores, so that a slow spell of the machine hits both.
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(CORES) as pool:
        sources = unpack_release(Path(folder)), ROOT
        pairs = [[pool.submit(cost, source, *case) for source in sources] for case in cases]
        ratios = [now.result() / then.result() for then, now in pairs]
    for name in MODELS:
        own = [ratio for ratio, case in zip(ratios, cases, strict=True) if case[0] == name]
        print(f"{name}: {geometric_mean(own):.2f} ({', '.join(f'{one:.2f}' for one in own)})")
    show("A search's cost for a given error of α", geometric_mean(ratios), GOAL, "geometric mean")


if __name__ == "__main__":
    main()
