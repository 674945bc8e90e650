"""A study fits a point by a shorter way than the public estimators, to the same last bit."""

import numpy as np
import pytest
import xarray as xr

from ballistic import analysis
from ballistic.analysis.curves import Resampled
from ballistic.analysis.fitting.result import Measured
from ballistic.model import Mixture
from ballistic.sampling import Model, sample_replicas
from ballistic.studies.kinds.curves.decay import analyse_point


@pytest.mark.parametrize(("p0", "p1"), [(0.1, 0), (0.25, 0), (0.5, 0), (0.05, 0.2), (0.1, 0.6)])
def test_a_point_has_what_the_public_estimators_give(p0, p1):
    model, window = Model(Mixture.symmetric(p0=p0, p1=p1, epsilon=0.5)), (8, 128)
    counts = sample_replicas(model.point(t_max=1024, seed=1), 0, 16)
    replicas = analysis.replica_curves(counts, model.mixture)
    found = analyse_point(replicas, model, {}, window=window, slope_span=8, mean_field=False)
    pooled = Resampled.of(replicas).pool(model.groups())

    for curves in analysis.mean_curves(replicas), analysis.local_exponents(replicas, span=8):
        for name in curves:
            np.testing.assert_array_equal(found.curves[name], curves[name])
    laws, lines = analysis.asymptotic_exponents(pooled), analysis.window_exponents(pooled, window)
    xr.testing.assert_equal(found.fits[list(laws)], laws)
    expected = {
        "alpha_fast": Measured.read(laws, "alpha", -1),
        "alpha_fast_window": Measured.read(lines, "alpha", -1),
        "c0_final": Measured.read(analysis.final_concentration(replicas), "final_concentration"),
        "ratio_fast_to_stationary": Measured.read(
            analysis.amplitude_ratio(pooled, "fast", "stationary"), "ratio"
        ),
    }
    rows = {row.quantity: (row.value, row.error, row.status) for row in found.estimates}
    for name, one in expected.items():
        np.testing.assert_equal(rows[name], (one.value, one.error, one.status))


def test_replicas_and_species_need_no_labels():
    mixture = Mixture.symmetric(p0=0.25)
    counts = sample_replicas(Model(mixture).point(t_max=16, seed=1), 0, 8).drop_vars("replica")
    replicas = analysis.replica_curves(counts, mixture)
    named, bare = (
        analysis.local_exponents(one) for one in (replicas, replicas.drop_vars("species"))
    )
    np.testing.assert_array_equal(bare["local_exponent"], named["local_exponent"])
