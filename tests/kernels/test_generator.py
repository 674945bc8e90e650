import numpy as np
import pytest
from scipy import stats

from ballistic.kernels.gaps import POISSON, fill_gaps
from ballistic.kernels.generator import fill_words, seed_lanes
from ballistic.kernels.particles import BLOCK, SPECIES_MASK, draw_block, particle_source
from ballistic.kernels.simd import LANES
from ballistic.model import Distribution, Spacing

SIGNIFICANCE = 1e-3


def draw(distribution, spacing, blocks):
    source = particle_source(distribution, spacing, np.random.SeedSequence(5))
    x, v = np.empty((2, blocks, BLOCK))
    for block in range(blocks):
        draw_block(source, x[block], v[block])
    return np.diff(x, prepend=0).ravel(), v.ravel().view(np.int64) & SPECIES_MASK


def test_the_first_lane_is_numpys_sfc64_with_the_same_seed():
    words = np.empty(1000 * LANES, np.uint64)
    fill_words(seed_lanes(np.random.SeedSequence(7)), words)
    assert (words[::LANES] == np.random.SFC64(7).random_raw(1000)).all()


def test_every_lane_is_an_sfc64_of_its_own():
    state = seed_lanes(np.random.SeedSequence(7))
    expected = []
    for lane in state.reshape(4, LANES).T:
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": lane.copy()}}
        expected.append(generator.random_raw(100))
    words = np.empty((100, LANES), np.uint64)
    fill_words(state, words[:50].ravel())
    fill_words(state, words[50:].ravel())
    assert (expected == words.T).all()
    assert len(set(words.ravel())) == words.size


def test_poisson_gaps_are_logarithms_to_single_precision_without_bias():
    spread = np.random.default_rng(1).integers(0, 2**32, 1 << 20)
    draws = np.concatenate([[0, 1, 2, 2**32 - 1], spread]).astype(np.uint32)
    gaps = np.empty(len(draws), np.float32)
    fill_gaps(np.empty(0, np.uint64), POISSON, 1.0, draws, gaps)
    exact = -np.log(((draws >> 1) + 0.5) / 2**31)
    np.testing.assert_allclose(gaps, exact, rtol=3e-7, atol=1e-7)
    assert gaps.min() >= 0
    assert abs((gaps - exact).mean()) < 1e-8


@pytest.mark.parametrize(
    ("spacing", "law"),
    [
        (Spacing(), stats.expon()),
        (Spacing("uniform"), stats.uniform(0, 2)),
        *((Spacing("gamma", k), stats.gamma(k, scale=1 / k)) for k in (0.5, 1, 4, 1000)),
    ],
)
def test_gaps_follow_their_law(spacing, law):
    gaps, species = draw(Distribution.of([-1, 1], [0.5, 0.5]), spacing, 100)
    assert stats.kstest(gaps, law.cdf).pvalue > SIGNIFICANCE
    assert stats.pearsonr(gaps[1:], gaps[:-1]).pvalue > SIGNIFICANCE
    assert stats.pearsonr(gaps, species).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("count", [2, 8, 9, 64, 256])
def test_species_follow_their_fractions(count):
    fractions = np.arange(1, count + 1) / (count * (count + 1) / 2)
    _, species = draw(Distribution.of(range(count), fractions), Spacing(), 200)
    seen = np.bincount(species, minlength=count)
    assert stats.chisquare(seen, fractions * len(species)).pvalue > SIGNIFICANCE


def test_a_gap_is_the_same_in_a_long_vector_and_in_the_remainder():
    edges = np.array([0, 1, 2, 2**31 - 1, 2**31, 2**32 - 3, 2**32 - 1], np.uint32)
    draws = np.append(edges, np.random.default_rng(1).integers(2**32, size=4096, dtype=np.uint32))
    state, together, alone = np.zeros(1, np.uint64), *np.empty((2, len(draws)), np.float32)
    fill_gaps(state, POISSON, 1.0, draws, together)
    for k in range(len(draws)):
        fill_gaps(state, POISSON, 1.0, draws[k:], alone[k : k + 1])
    assert together.tobytes() == alone.tobytes()
