import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


class Project:
    """A user's folder, with a config whose paths hold every awkward character."""

    def __init__(self, folder, results):
        self.folder = folder
        self.results = folder / results
        self.config = folder / "my {config} #2 'é'.yaml"
        self._results = results

    def write(self, *studies, **settings):
        config = {"seed": 3, "results": self._results, "studies": studies, **settings}
        self.config.write_text(json.dumps(config, ensure_ascii=False), encoding="utf-8")

    def start(self, module, *arguments, env=None, **options):
        return subprocess.Popen(
            [sys.executable, "-m", module, *map(str, arguments)],
            cwd=self.folder,
            env=os.environ | (env or {}),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            **options,
        )

    def call(self, module, *arguments, status=0, env=None):
        with self.start(module, *arguments, env=env) as process:
            output, _ = process.communicate(timeout=600)
        assert process.returncode == status, output
        assert "Traceback" not in output, output
        return output

    def run(self, *arguments, **options):
        return self.call("ballistic", "run", self.config, "--cores", 2, *arguments, **options)

    def snakemake(self, *arguments, **options):
        common = ["--snakefile", ROOT / "Snakefile", "--configfile", self.config, "--cores", 2]
        return self.call("snakemake", *common, *arguments, **options)

    def plan(self):
        return json.loads(self.call("ballistic", "plan", self.config, "--json"))

    def record(self, study):
        return json.loads((self.results / study / "provenance.json").read_bytes())

    def batches(self):
        return set(self.results.glob("store/batches/*/*.zip"))

    def stored_replicas(self):
        """Count the replicas in every batch, so that one simulated twice may count twice."""
        spans = (path.name.split("-")[1:3] for path in self.batches())
        return sum(int(stop) - int(start) for start, stop in spans)

    def steps(self):
        """Return when each step last ran."""
        logs = self.results.glob("*/*.log")
        return {f"{log.stem} {log.parent.name}": log.stat().st_mtime_ns for log in logs}


@pytest.fixture(scope="session")
def new_project(tmp_path_factory):
    def make(results):
        folder = tmp_path_factory.mktemp("project") / "it's #2 {é} $HOME"
        folder.mkdir()
        return Project(folder, results)

    return make
