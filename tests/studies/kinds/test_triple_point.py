import numpy as np
import pytest
from pydantic import ValidationError

from ballistic.analysis.cascade.trajectory import Trajectory
from ballistic.analysis.fitting.resampling import row_error
from ballistic.report.plates import save_plates
from ballistic.sampling import sample_replicas
from ballistic.sampling.triple_cascade import triple_point
from ballistic.studies import InProcess, study_class

TriplePointStudy = study_class("triple-point")


@pytest.mark.long
def test_the_search_ends_where_cascades_from_elsewhere_point(tmp_path):
    study = TriplePointStudy(name="corner", epsilon=0.5, t_max=1e9)
    result = study.run(InProcess(), seed=3)
    found = {row.quantity: row for row in result.estimates}
    assert found["alpha_triple"].status == "ok"
    # It is neither the exponent of three velocities nor that of four.
    assert found["alpha_triple"].value - 4 * found["alpha_triple"].error > 0.76

    place = np.array([found["p0_triple"].value, found["p1_triple"].value])
    errors = [found["p0_triple"].error, found["p1_triple"].error]
    for offset in ([0.004, 0], [0, -0.006]):
        start = (place + offset).round(4)
        point = triple_point(*start, 0.5, t_max=2**22, pool=4096, seed=4)
        (cascades,) = Trajectory.of_pools([sample_replicas(point, 0, 16)])
        allowed = 3 * np.hypot(errors, row_error(cascades.shift))
        assert (np.abs(start + cascades.shift[0] - place) < allowed).all()
        assert (allowed < np.abs(offset)).any()  # so cascades that did not steer would fail

    save_plates(study, result, tmp_path)
    assert (tmp_path / "triple_point.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({}, "epsilon"),
        ({"epsilon": 0.5, "p0": 0.1}, "p0"),
        ({"epsilon": 0.5, "clusters": {"sizes": [2], "weights": [1]}}, "clusters"),
        ({"epsilon": 0.5, "spacing": "lattice"}, "lattice"),
    ],
)
def test_a_model_without_a_triple_point_to_steer_to_is_refused(settings, named):
    with pytest.raises(ValidationError, match=named):
        TriplePointStudy(name="corner", **settings)
