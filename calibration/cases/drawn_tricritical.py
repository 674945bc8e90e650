"""Made-up tricritical points, drawn like the critical ones, with a ν for each parameter. A centre
with 3×10⁸ particles and a ring of six with a tenth as many each run to t = 2¹⁶. The point lies up
to a third of the ring's radius from the centre.
"""

import numpy as np

from ballistic import analysis
from ballistic.analysis.fitting.result import Measured
from calibration.synthetic import noisy, scaling_law

SEEDS = 200
ANGLES = np.arange(6) * np.pi / 3


def trial(seed):
    rng = np.random.default_rng(seed)
    alpha, omega, *truth = rng.uniform([0.5, 0.2, 0.2, 0.2], [1, 1, 0.4, 0.4])
    law = scaling_law(rng, alpha, omega, np.array([[-0.5, -1], [1, 0], [-0.5, 1]]))
    # As in a search, the ring lies where the abundances have changed by a set factor.
    last = [[curve(np.array([2.0**16])) for curve in law(1e-6 * step)] for step in np.eye(3, 2)]
    radii = 0.5e-6 / np.abs(np.log(np.divide(last[:2], last[2]))).max(axis=(1, 2))
    centre, points = radii * rng.uniform(-0.23, 0.23, 2), []
    for step in [(0, 0), *zip(np.cos(ANGLES), np.sin(ANGLES), strict=True)]:
        offset, share = centre + radii * step, 0.1 if points else 1
        curves = dict(zip("abc", law(offset), strict=True))
        data = noisy(rng, curves, particles=3e8 * share, t_max=2**16, replicas=int(120 * share))
        points.append(data.assign_coords(p0=truth[0] + offset[0], p_plus=truth[1] + offset[1]))
    found = analysis.tricritical_point(points)
    for index, name in enumerate(("`p0_critical`", "`p_plus_critical`")):
        value, error = found["critical"][index].item(), found["critical_error"][index].item()
        yield name, Measured(value, error, status=found.attrs["status"]), truth[index]
