"""The whole search for a critical point, stopping rule included, on made-up models. Each draws p\\*
from 0.2 to 0.7, α from 0.5 to 1, ν from 2 to 4, ω from 0.2 to 1, two scaling functions, and a
tolerance from 3×10⁻⁴ to 3×10⁻³.
"""

import numpy as np

from ballistic.model import time_grid
from ballistic.studies import study_class
from calibration.synthetic import noisy, scaling_law

SEEDS = 200


class MadeUpSource:
    """Answers requests for three velocities with a made-up model's curves."""

    def __init__(self, law, point):
        self.law, self.point = law, point

    def fetch(self, requests):
        for request in requests:
            point = request.point
            stationary, mover = self.law(np.array([point.distribution.fractions[1] - self.point]))
            curves = noisy(
                np.random.default_rng(int(point.id, 16)),
                {"stationary": stationary, "mover": mover},
                particles=request.particles,
                t_max=point.t_max,
                replicas=request.replicas,
            )
            alive = curves["concentration"].isel(species=[1, 0, 1]).rename(species="velocity")
            yield alive.to_dataset(name="alive").assign_attrs(particles_per_replica=1)


def trial(seed):
    rng = np.random.default_rng(seed)
    point, alpha, omega = rng.uniform([0.2, 0.5, 0.2], [0.7, 1, 1])
    law = scaling_law(rng, alpha, omega, np.array([[1], [-1]]))
    tolerance = 3e-4 * 10 ** rng.uniform()
    study = study_class("critical-point")(name="drawn", vary="p0", tolerance=tolerance)
    rows = {row.quantity: row for row in study.run(MadeUpSource(law, point), seed).estimates}
    times = np.array([time for time in time_grid(1e4) if time >= 1e2])
    logs = np.mean([np.log(curve(times)) for curve in law(np.zeros(1))], axis=0)
    yield "`p0_critical`", rows["p0_critical"], point
    yield "`alpha_critical`", rows["alpha_critical"], alpha
    yield "`alpha_window`", rows["alpha_window"], -np.polyfit(np.log(times), logs, 1)[0]
