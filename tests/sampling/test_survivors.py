import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ballistic import theory
from ballistic.errors import InputError
from ballistic.model import Mixture, Spacing
from ballistic.sampling import make_point, sample_replicas, sampler_for
from ballistic.sampling.boxes import BoxTally


def survivors(p0, t_max, law="poisson"):
    distribution = Mixture.symmetric(p0=p0).distribution
    spacing = Spacing(law)
    return make_point(distribution, t_max=t_max, seed=1, spacing=spacing, observable="survivors")


def plain_counts(positions, levels, window):
    inside = positions[positions < window]
    gaps = np.diff(positions, append=np.inf)[: len(inside)]
    lengths = 2 ** np.arange(levels)
    return {
        "points": len(inside),
        "boxes": [len(set(inside // length)) for length in lengths],
        "gaps": [np.sum(gaps >= length) for length in lengths],
    }


@given(
    st.lists(st.floats(0, 80) | st.integers(0, 80).map(float), max_size=40),
    st.lists(st.integers(0, 40), max_size=6),
)
def test_the_tally_equals_a_plain_count_however_the_points_are_cut_up(points, cuts):
    positions = np.sort(points)
    tally = BoxTally(levels=5, window=64)
    for piece in np.split(positions, sorted(cuts)):
        tally.add(piece)
    np.testing.assert_equal(tally.counts(), plain_counts(positions, 5, 64))


def test_a_replica_counts_the_stationaries_that_the_stream_reports():
    point, seen = survivors(0.27, 65536), []
    sampler_for("lifetimes").stream(point, 2, lambda x, species: seen.append(x[species == 1]))
    positions = np.concatenate(seen)
    counts = sampler_for("survivors").sample(point, 2)
    plain = plain_counts(positions, len(counts["boxes"]), counts["window"])
    np.testing.assert_equal({name: counts[name] for name in plain}, plain)
    assert counts["alive"][1] == len(positions)
    assert all(array.dtype == np.int64 for array in counts.values())


def test_the_density_is_the_exact_one():
    counts = sample_replicas(survivors(0.33, 4096), 0, 100)
    density = counts["points"] / counts["window"]
    assert counts["alive"].sel(velocity=[-1, 1]).sum() < 1e-4 * counts["points"].sum()
    assert abs(density.mean() - theory.final_stationary(0.33)) < 4 * density.std() / 10


def test_the_edge_loses_no_long_gap_and_cuts_no_box():
    rng, density, levels, window, repeats = np.random.default_rng(1), 1 / 32, 7, 128, 2000
    counts = []
    for _ in range(repeats):
        tally = BoxTally(levels, window)
        tally.add(np.sort(rng.uniform(0, 192, rng.poisson(192 * density))))
        counts.append(np.concatenate([tally.counts()["boxes"], tally.counts()["gaps"]]))
    lengths = 2.0 ** np.arange(levels)
    empty = np.exp(-density * lengths)
    exact = window * np.concatenate([(1 - empty) / lengths, density * empty])
    error = np.std(counts, axis=0) / np.sqrt(repeats)
    assert (abs(np.mean(counts, axis=0) - exact) < 4 * error).all()


def test_a_model_without_stationaries_is_refused():
    with pytest.raises(InputError, match="at rest"):
        sample_replicas(survivors(0, 16), 0, 1)
