import shutil

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from ballistic.model import time_grid
from ballistic.studies import Estimate, Study, StudyResult
from ballistic.studies.grid import ModelGrid
from ballistic.studies.outputs import StudyOutput

OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


class Sweep(Study, ModelGrid):
    kind: str = "toy"

    def dataset_names(self):
        return ("curves",)

    def run(self, source, seed):
        """Stationaries decay as p0/(1 + t) and movers as 1/√(1 + t), with errors of 10%."""
        time = np.array(time_grid(1e5))
        axes = self.axes()
        values = np.full((len(self.grid()), 3, time.size), np.nan)
        estimates = []
        for index, point in enumerate(self.grid()):
            estimates.append(Estimate("toy", index, 0.1, parameters=point.parameters))
            if point.mixture:
                values[index] = [point.parameters["p0"] / (1 + time), (1 + time) ** -0.5, 0 * time]
        values = values.reshape(*map(len, axes.values()), 3, time.size)
        dims = (*axes, "species", "time")
        curves = xr.Dataset(
            {"concentration": (dims, values), "concentration_error": (dims, values / 10)},
            {
                **{name: list(axis) for name, axis in axes.items()},
                "species": np.array(["stationary", "fast_right", "slow_left"], dtype=object),
                "time": time,
            },
        )
        return StudyResult(estimates, {"curves": curves})


@pytest.fixture
def sweep_output(tmp_path):
    """Make the output of a study with invented curves and one figure."""

    def make(name="sweep", caption="A caption.", **settings):
        study = Sweep(name=name, **settings)
        folder = tmp_path / name
        folder.mkdir()
        Image.new("RGB", (2040, 560), "steelblue").save(folder / "decay.png")
        provenance = {
            "seed": 7,
            "store": str(tmp_path / "store"),
            "upstream": ["s3://private-bucket"],
            "software": {"commit": "abc123", "packages": {"numpy": "2.4"}},
            "particles": 10**8,
            "points": [{"id": f"{k:032x}", "replicas": 8} for k in range(len(study.grid()))],
        }
        figures = [{"name": "decay", "caption": caption}]
        return StudyOutput(study, study.run(None, 7), provenance, folder, figures)

    return make


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("there is no chromium on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE_FLAGS)
        yield browser
        browser.close()
