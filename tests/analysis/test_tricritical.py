import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from ballistic.analysis.tricritical import tricritical_point
from ballistic.analysis.tricritical.phases import leading_species
from ballistic.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:the data have no noise")

TIMES = 2.0 ** np.arange(4, 13)
CENTRE = np.array([0.31, 0.22])
RING = np.array([[0, 0], [4, 0], [0, 1], [-4, 1], [-4, 0], [0, -1], [4, -1]]) * 1e-3


def invented(truth, *, omega=0.5, drift=0.3, noise=0.0, replicas=4, seed=0):
    """Curves of a made-up model, with exponents and ratios unlike the real one's."""
    rng = np.random.default_rng(seed)
    points = []
    for p0, p_plus in CENTRE + RING:
        a, b = (p0, p_plus) - truth
        soft, stiff = 3 * a * TIMES**0.4, 2 * (b + a / 5) * TIMES**0.55
        logs = np.array([0.3 - stiff, soft + soft**2 / 4 + drift * TIMES**-omega, stiff])
        walk = noise * rng.normal(size=(replicas, 3, TIMES.size)).cumsum(axis=-1)
        concentration = np.exp(logs) * TIMES**-0.8 * (1 + walk)
        points.append(
            xr.Dataset(
                {"concentration": (("replica", "species", "time"), concentration)},
                {"time": TIMES, "p0": p0, "p_plus": p_plus},
            )
        )
    return points


@settings(max_examples=10)
@given(st.floats(-1e-3, 1e-3), st.floats(-3e-4, 3e-4))
def test_the_drift_is_removed_wherever_the_point_lies(a, b):
    truth = CENTRE + np.array([a, b])
    found = tricritical_point(invented(truth))
    assert found.attrs["status"] == "ok"
    assert (abs(found["critical"] - truth) < 2 * found["critical_error"]).all()
    drift = abs(found["apparent"].sel(parameter="p0") - truth[0]).min()
    assert abs(found["critical"] - truth).max() < drift / 20


@pytest.mark.parametrize("omega", [0.3, 0.8])
def test_the_systematic_error_covers_another_correction_exponent(omega):
    found = tricritical_point(invented(CENTRE, omega=omega, drift=1.0))
    miss = np.abs(found["critical"].to_numpy() - CENTRE)
    assert (miss > 1e-6).all()
    assert (miss < found["systematic_error"]).all()


def test_the_statistical_error_is_the_scatter_between_seeds():
    runs = [
        tricritical_point(invented(CENTRE, noise=0.01, replicas=12, seed=seed))
        for seed in range(40)
    ]
    pulls = np.array([(run["critical"] - CENTRE) / run["statistical_error"] for run in runs])
    # With 12 replicas the pulls have a spread of 1.1, which 40 seeds give to 0.15.
    assert np.sqrt((pulls**2).mean(axis=0)) == pytest.approx([1.1, 1.1], abs=0.45)


def test_a_point_outside_the_ring_is_not_trusted():
    found = tricritical_point(invented(CENTRE + np.array([0.012, 0])))
    assert found.attrs["status"].startswith("outside")


def test_a_species_that_dies_out_gives_no_value():
    points = invented(CENTRE)
    points[3]["concentration"][1:, 0, -1] = 0
    found = tricritical_point(points)
    assert "dies out" in found.attrs["status"]
    assert found["critical"].isnull().all()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda points: points[:5], "give 6 or more"),
        (lambda points: [p.assign_coords(p_plus=0.2) for p in points], "one line"),
        (lambda points: [p.drop_vars("p0") for p in points], "has no p0"),
        (lambda points: [p.isel(species=[0, 1]) for p in points], "three species"),
        (lambda points: [p.isel(time=slice(5)) for p in points], "run longer"),
        (lambda points: [points[0].isel(time=slice(8)), *points[1:]], "other times"),
    ],
)
def test_unusable_data_are_refused(spoil, message):
    with pytest.raises(InputError, match=message):
        tricritical_point(spoil(invented(CENTRE)))


@pytest.mark.parametrize(("lead", "leader"), [(0.5, "b"), (0.02, "tied"), (-0.5, "a")])
def test_a_species_leads_only_by_more_than_the_noise(lead, leader):
    final = np.array([[1, 1 + lead + noise, 0] for noise in (-0.1, 0.1) * 4])
    replicas = xr.Dataset(
        {"concentration": (("replica", "species", "time"), final[..., None])},
        {"species": ["a", "b", "c"]},
    )
    assert leading_species(replicas) == leader
