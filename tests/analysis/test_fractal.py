"""The extrapolation on invented renewal sets, whose exponents are none of the real model's."""

import numpy as np
import pytest
import xarray as xr

from ballistic.analysis.fractal import fit_fractal
from ballistic.analysis.point_sets import count_positions
from ballistic.errors import InputError

CRITICAL, DIMENSION, NU = 0.5, 0.6, 2.0
DELTAS = np.geomspace(0.008, 0.1, 6)


def tempered(rng, delta):
    """Gaps exceed g with probability (1 + g)^−D·exp(−g·Δ^ν)."""
    cutoff = delta**-NU
    extent, sets = 128 * cutoff, []
    for _ in range(32):
        size = int(2 * extent / cutoff ** (1 - DIMENSION))
        gaps = np.minimum(rng.pareto(DIMENSION, size), rng.exponential(cutoff, size))
        points = np.cumsum(gaps) - 8 * cutoff
        sets.append(points[(points >= 0) & (points <= extent)])
    counts = count_positions(sets, extent=extent, smallest=1)
    alive = counts["points"] * xr.DataArray([1, 0], coords={"velocity": [0.0, 1.0]})
    return counts.assign(alive=alive).assign_coords(replica=range(32))


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(1)
    parts = [tempered(rng, delta).expand_dims(p0=[CRITICAL + delta]) for delta in DELTAS]
    return xr.concat(parts, "p0", join="outer")


@pytest.fixture(scope="module")
def fitted(counts):
    return fit_fractal(counts, critical=CRITICAL, critical_error=1e-4)


@pytest.mark.parametrize(
    ("quantity", "truth", "largest_error"),
    [
        ("fractal_dimension", DIMENSION, 0.03),
        ("fractal_dimension_boxes", DIMENSION, 0.04),
        ("fractal_dimension_gaps", DIMENSION, 0.04),
        ("crossover_length_exponent", NU, 0.1),
        ("density_exponent", NU * (1 - DIMENSION), 0.1),
    ],
)
def test_the_exponents_are_found(fitted, quantity, truth, largest_error):
    found = fitted.sel(quantity=quantity)
    assert found["status"] == "ok"
    assert found["error"] < largest_error
    assert abs(found["value"] - truth) < 3 * found["error"]


def test_the_plateau_widens_towards_the_critical_point(fitted):
    decades = fitted["point_value"].sel(point_quantity="plateau_decades")
    assert (decades.diff("p0") < 0).all()
    assert decades[0] > 2 * decades[-1]


@pytest.mark.parametrize("per_mover", [1, 10])
def test_survivors_that_may_yet_die_count_in_the_error(counts, per_mover):
    early = counts.isel(p0=[0]).copy(deep=True)
    early["alive"] = early["alive"].astype(float)
    early["alive"][..., 1] = early["alive"][..., 0] * 0.004 / per_mover
    given = {"critical": np.nan, "critical_error": np.nan, "stationaries_per_mover": per_mover}
    final, unfinished = (
        fit_fractal(data, **given).sel(point_quantity="survivor_density")
        for data in (counts.isel(p0=[0]), early)
    )
    added = (unfinished["point_error"] ** 2 - final["point_error"] ** 2).item()
    assert np.sqrt(added) == pytest.approx(0.004 * final["point_value"].item())


def test_survivors_among_movers_are_not_used(counts):
    early = counts.copy(deep=True)
    early["alive"][:3, :, 1] = early["alive"][:3, :, 0] / 10
    found = fit_fractal(early, critical=CRITICAL, critical_error=1e-4)
    statuses = found["point_status"].sel(point_quantity="crossover_length").to_numpy()
    assert ["not final" in status for status in statuses] == [True] * 3 + [False] * 3
    assert found["value"].isnull().all()
    assert "t_max" in found["status"].sel(quantity="fractal_dimension").item()


def test_an_unknown_critical_point_leaves_the_local_slopes(counts, fitted):
    found = fit_fractal(counts, critical=np.nan, critical_error=np.nan)
    assert found["value"].isnull().all()
    xr.testing.assert_equal(found["local_dimension"], fitted["local_dimension"])


def test_bad_input_is_refused(counts):
    with pytest.raises(InputError, match="'gaps' is missing"):
        fit_fractal(counts.drop_vars("gaps"), critical=CRITICAL, critical_error=0)
    with pytest.raises(InputError, match="critical point"):
        fit_fractal(counts, critical=CRITICAL, critical_error=-1)
