"""Nothing gives counts, or writes them, from a kernel that fails on known ones."""

import sys
from functools import partial
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import ballistic
from ballistic.compute.tasks import Piece
from ballistic.compute.worker import simulate_into
from ballistic.errors import BallisticError
from ballistic.kernels import arrangement, backlog, gaps, particles, sieve, stream, tally
from ballistic.model import Mixture
from ballistic.sampling import Request, make_point, sample_replicas, sampler_for
from ballistic.sampling.proof import prove
from ballistic.studies import InProcess

THREE = Mixture.symmetric(p0=0.25).distribution
POINT = make_point(THREE, t_max=4, seed=1)
REFUSAL = "fails on known counts.*NUMBA_CPU_NAME=generic"


@pytest.fixture(autouse=True)
def unproven():
    prove.cache_clear()
    arrangement._prove.cache_clear()


@pytest.fixture
def lossy_sieve(monkeypatch):
    """As with SVE, the last four of every sixteen particles that the sieve keeps are lost."""

    @numba.njit
    def lossy(x, v, velocities, t_max, space):
        pairs, others = sieve.sieve(x, v, velocities, t_max, space)
        kept = 0
        for k in range(len(others)):
            others[kept] = others[k]
            kept += k % 16 < 12
        return pairs, others[:kept]

    monkeypatch.setattr(backlog, "sieve", lossy)
    fill = numba.njit(backlog.fill.__wrapped__, error_model="numpy")
    monkeypatch.setattr(stream, "feed", partial(fill, particles.draw_block))


@pytest.mark.long
def test_a_sieve_that_loses_particles_is_refused_on_every_path(lossy_sieve, tmp_path):
    sampler = sampler_for("lifetimes")
    # Without the proof, this fault gives wrong counts and no error.
    assert sampler.sample(POINT, 0)["alive"][:, 0].sum() < 0.96 * sampler.particles(POINT)
    store = ballistic.open_store(tmp_path)
    survivors = make_point(THREE, t_max=4, seed=1, observable="survivors")
    for path in (
        lambda: simulate_into(store, [Piece(POINT, range(2))]),
        lambda: ballistic.simulate([-1, 1], [0.5, 0.5], particles=1, t_max=4, seed=1),
        lambda: list(InProcess().fetch([Request(survivors, 2)])),
    ):
        with pytest.raises(BallisticError, match=REFUSAL):
            path()
    assert not list(tmp_path.iterdir())


def test_pairs_that_never_meet_are_tallied_within_bounds():
    space = tally.PairSpace(*np.ones((3, 4)), np.empty(8, np.uint32))
    memory = np.zeros(1 << 16, np.int64)
    tally.tally_pairs(space, 4, 3, memory[:30])
    assert memory[:30].sum() == memory.sum() == 8


BRANCHES = {
    "poisson": lambda source: source.law == gaps.POISSON,
    "uniform": lambda source: source.law == gaps.UNIFORM,
    "gamma below 1": lambda source: source.law == gaps.GAMMA and source.shape < 1,
    "gamma above 1": lambda source: source.law == gaps.GAMMA and source.shape > 1,
    "many species": lambda source: len(source.velocities) > particles.FEW_SPECIES,
    "watchful passes": lambda source: left_after_near_passes(source) > sieve.WATCHFUL_ABOVE,
}


def left_after_near_passes(source):
    x, v = np.empty((2, particles.BLOCK))
    particles.draw_block(source._replace(state=source.state.copy()), x, v)
    for _ in range(sieve.NEAR_PASSES):
        # No pass removes more than the neighbours that are each other's partners.
        partner = arrangement.fates(x, v)[0]
        kept = abs(partner - np.arange(len(x))) != 1
        x, v = x[kept], v[kept]
    return len(x)


@pytest.mark.parametrize("branch", BRANCHES)
def test_one_particle_lost_on_any_branch_is_noticed(branch, monkeypatch):
    def feed(source, t_max, waiting, *args):
        size, blocks, front = backlog.feed(source, t_max, waiting, *args)
        if BRANCHES[branch](source):
            for column in (waiting.x, waiting.v):
                column[size // 2 : size - 1] = column[size // 2 + 1 : size]
            size -= 1
        return size, blocks, front

    monkeypatch.setattr(stream, "feed", feed)
    with pytest.raises(BallisticError, match=REFUSAL):
        sample_replicas(POINT, 0, 1)


def test_a_kernel_that_raises_is_refused_and_a_sound_one_is_proved_once(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(stream, "guard_depth", lambda cone: 1 // 0)
        with pytest.raises(BallisticError, match=r"stops with ZeroDivisionError"):
            sample_replicas(POINT, 0, 1)
    sample_replicas(POINT, 0, 1)
    monkeypatch.setattr(type(sampler_for("lifetimes")), "known_counts", None)
    assert sample_replicas(POINT, 0, 2).sizes["replica"] == 2


def test_annihilate_is_held_to_the_twin(monkeypatch):
    monkeypatch.setattr(arrangement, "read_fates", lambda partner, lifetime: None)
    with pytest.raises(BallisticError, match="known arrangement wrong"):
        ballistic.annihilate([0, 1], [1, -1])


def test_a_sampler_without_known_counts_still_works(monkeypatch):
    sampler = SimpleNamespace(
        version=1,
        dims={"index": ()},
        coords=lambda point: {},
        particles=lambda point: 1,
        sample=lambda point, replica: {"index": np.array(replica)},
    )
    monkeypatch.setitem(sys.modules, "ballistic.sampling.own", SimpleNamespace(SAMPLER=sampler))
    point = make_point(THREE, t_max=4, seed=1, observable="own")
    assert sample_replicas(point, 2, 4)["index"].values.tolist() == [2, 3]
