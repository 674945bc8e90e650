"""CPU time × the squared error of α for a whole search by cascades, over release 0.2.0's.

python -m benchmarks.cascade_cost [SEED ...]

It needs a clone, from which it takes that release.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from benchmarks.runs import ROOT, unpack_release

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


def cost(source: Path, model: dict[str, Any], seed: int) -> float:
    study = {"name": "cost", "method": "cascade", "alpha_tolerance": ALPHA_TOLERANCE, **model}
    command = [sys.executable, "-c", _SEARCH, json.dumps(study), str(seed)]
    environment = os.environ | {"PYTHONPATH": str(source / "src")}
    value, error, seconds = json.loads(subprocess.check_output(command, env=environment))
    release = "now  " if source == ROOT else "0.2.0"
    print(f"  seed {seed}, {release}: α = {value:.5f} ± {error:.5f} in {seconds:.0f} s", flush=True)
    return seconds * error**2


def main() -> None:
    seeds = [*map(int, sys.argv[1:])] or SEEDS
    with tempfile.TemporaryDirectory() as folder:
        release = unpack_release(Path(folder))
        for name, model in MODELS.items():
            print(name, flush=True)
            ratios = [cost(ROOT, model, seed) / cost(release, model, seed) for seed in seeds]
            ratio, each = geometric_mean(ratios), ", ".join(f"{one:.2f}" for one in ratios)
            verdict = "meets" if ratio <= GOAL else "MISSES"
            print(f"  {ratio:.2f} of the cost ({each}), which {verdict} the goal of {GOAL}")


if __name__ == "__main__":
    main()
