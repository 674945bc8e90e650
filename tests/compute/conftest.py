import threading
import time
from contextlib import contextmanager

import pytest
import xarray as xr

from ballistic.compute.machine import Machine
from ballistic.compute.simulator import Simulator
from ballistic.compute.source import ClusterSource
from ballistic.model import Mixture
from ballistic.sampling import Request, make_point, sample_replicas
from ballistic.store import open_store


class Bench:
    """An empty store, two points, and their counts as one thread simulates them."""

    def __init__(self, folder, requests, expected):
        self.folder = folder
        self.store = open_store(folder / "a {store} of 'é' $HOME")
        self.scratch = folder / "the {jobs} of 'é' $HOME"
        self.requests = requests
        self.expected = expected

    @contextmanager
    def source(self, cores=2, **machine):
        simulator = Simulator(self.store, Machine(**machine), cores=cores, scratch=self.scratch)
        turn = threading.Lock()
        with simulator, turn:
            yield ClusterSource(self.store, simulator, turn)

    def check(self, source):
        for found, expected in zip(source.fetch(self.requests), self.expected, strict=True):
            xr.testing.assert_identical(found, expected)

    def batches(self):
        return sorted(self.folder.glob("*/batches/*/*.zip"))

    def wait_for_a_batch(self, running):
        deadline = time.monotonic() + 180
        while not self.batches():
            assert not running.done(), running.result()
            assert time.monotonic() < deadline
            time.sleep(0.005)


@pytest.fixture(scope="session")
def reference():
    mixtures = Mixture.symmetric(p0=0.25), Mixture.symmetric(p1=0.4, epsilon=0.5)
    requests = [Request(make_point(m.distribution, t_max=1e3, seed=7), 120) for m in mixtures]
    return requests, [sample_replicas(r.point, 0, r.replicas) for r in requests]


@pytest.fixture
def bench(tmp_path, reference):
    return Bench(tmp_path, *reference)
