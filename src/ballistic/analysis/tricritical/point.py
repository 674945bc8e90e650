"""The composition at which three species decay at one rate.

There the ratios of the concentrations tend to constants; anywhere else they run away. No exponent,
ratio or symmetry of the model is assumed.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr

from ballistic.analysis.critical.balance import Balance, check_runs
from ballistic.analysis.critical.interpolation import quadratic_terms, unit_disc
from ballistic.analysis.curves import Resampled
from ballistic.analysis.fitting.corrections import MIN_OCTAVES
from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import Measured, series, spell_status
from ballistic.analysis.fitting.status import Cause, Status
from ballistic.analysis.means import assumptions, point_replicas, widened
from ballistic.analysis.text import describe
from ballistic.errors import InputError

PARAMETERS = ("p0", "p_plus")
OCTAVES = 6
# A quadratic in two parameters has this many terms.
FEWEST = 6
DIES_OUT = Status("a species dies out; take closer compositions or more particles", Cause.TOO_FEW)
OUTSIDE = Status(
    "outside the compositions sampled; move them, or raise particles", Cause.NOT_BRACKETED
)
DESCRIPTIONS = {
    "critical": ("composition at the tricritical point", "1"),
    "statistical_error": ("jackknife error over replicas", "1"),
    "systematic_error": ("what the corrections to scaling and the windows leave open", "1"),
    "apparent": ("composition at which the ratios are the same at time/2 and at time", "1"),
}


def tricritical_point(
    points: Sequence[xr.Dataset], *, earlier: Sequence[xr.Dataset] = ()
) -> xr.Dataset:
    """Locate the tricritical point of a three-velocity model from curves taken around it.

    Parameters
    ----------
    points
        Six or more independent datasets, such as a centre and a ring. Each has `concentration`
        on (replica, species, time), for three species, and the scalar coordinates `p0` and
        `p_plus`. They share their times, which include the last one halved six times over.
    earlier
        More such datasets, from independent runs that may end sooner.

    Returns
    -------
    xarray.Dataset
        On `parameter` (``p0``, ``p_plus``): `critical` and `critical_error`, with its parts
        `statistical_error` and `systematic_error`. On (time, parameter): `apparent` and
        `apparent_error`, the estimate from one octave with its drift left in. The attribute
        `status` is ``ok``, or says why the value is not to be trusted; `cause` names its cause.
    """
    if len(points) < FEWEST:
        raise InputError(f"there are {len(points)} compositions; give {FEWEST} or more")
    every = [point_replicas(one) for one in (*points, *earlier)]
    for index, name in product(range(len(every)), PARAMETERS):
        if name not in every[index]:
            raise InputError(f"dataset {index} has no {name}; assign it")
    runs, assumed = [Resampled.of_tidy(widened(point)) for point in every], assumptions(*every)
    check_runs(runs, len(points), species=3)
    times = _last_octaves(runs[0].times)
    positions = np.array([[float(point[name]) for name in PARAMETERS] for point in every])
    design = quadratic_terms(unit_disc(positions[: len(points)])(positions[: len(points)]))
    if np.linalg.matrix_rank(design, rtol=1e-6) < FEWEST:
        raise InputError("the compositions lie on one line or conic; use a centre and a ring")
    balance = Balance(positions, runs, min(runs[0].meeting_time, times[0] / 2))
    seen = min((one["concentration"] > 0).mean("replica").min() for one in every[: len(points)])
    if len(balance.edges) <= MIN_OCTAVES or seen <= 1 / 2:
        unknown = [Measured.unknown(DIES_OUT)] * 2
        return as_tricritical(unknown, DIES_OUT, None, times).assign_attrs(assumed)
    fits, place = balance.extrapolate()
    outside = balance.radius(np.array([one.value for one in place])) > 1
    status = fits.judge(fits.limit().unless(outside, OUTSIDE)).status
    return as_tricritical(place, status, balance, times).assign_attrs(assumed)


def as_tricritical(
    place: Sequence[Measured], status: Status, balance: Balance | None, times: Array
) -> xr.Dataset:
    """Return the variables of `tricritical_point`. The apparent points are those of `balance`."""
    found = _result(place, np.full((2, len(times), 2), np.nan), times)
    if balance:
        rows = balance.apparent()[0]
        rows[:, balance.radius(rows[0]) > 1] = np.nan
        found = _result(place, rows, balance.edges[1:]).reindex(time=times)
    return found.assign_attrs(spell_status(status))


def _last_octaves(times: Array) -> Array:
    wanted = times.max() / 2.0 ** np.arange(OCTAVES, -1, -1)
    found = times[np.abs(times - wanted[:, None]).argmin(axis=1)]
    if not np.allclose(found, wanted, rtol=1e-6, atol=0):
        raise InputError(f"the times must include {wanted.tolist()}; run longer, or resample them")
    return found[1:]


def _result(place: Sequence[Measured], apparent: Array, times: Array) -> xr.Dataset:
    result = series("apparent", apparent, time=times, parameter=np.array(PARAMETERS, dtype=object))
    result = result.assign(
        critical=("parameter", [one.value for one in place]),
        critical_error=("parameter", [one.error for one in place]),
        statistical_error=("parameter", [one.statistical for one in place]),
        systematic_error=("parameter", [one.systematic for one in place]),
    )
    return describe(result, DESCRIPTIONS)
