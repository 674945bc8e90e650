import pytest

from ballistic.model import Mixture
from ballistic.sampling import make_point, sample_replicas
from ballistic.store import open_store


@pytest.fixture(scope="session")
def point():
    return make_point(Mixture.symmetric(p0=0.25).distribution, t_max=16, seed=1)


@pytest.fixture(scope="session")
def sample(point):
    """Return a function that gives replicas `start` to `stop` − 1, simulated only once."""
    replicas = sample_replicas(point, 0, 24)
    return lambda start, stop: replicas.isel(replica=slice(start, stop)).copy(deep=True)


@pytest.fixture
def root(tmp_path):
    return tmp_path / "dépôt of batches"


@pytest.fixture
def store(root):
    return open_store(root)


@pytest.fixture
def file_of(root):
    return lambda batch, store=root: store / "batches" / batch[:2] / f"{batch}.zip"


@pytest.fixture
def snapshot():
    return lambda folder: {p: p.read_bytes() for p in folder.rglob("*") if p.is_file()}


@pytest.fixture
def forged(sample):
    """Return a function that gives replicas of which the last has one wrong count."""

    def forge(start, stop):
        counts = sample(start, stop)
        counts["alive"][-1, 1, 3] += 1
        return counts

    return forge
