"""Survival curves of an impurity in a balanced background of velocities ±1."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ballistic.analysis.means import join_points
from ballistic.analysis.text import describe
from ballistic.model import whole_number
from ballistic.sampling import Request, sample_replicas
from ballistic.sampling.fast_impurity import FLOOR, fast_impurity_point
from ballistic.sampling.probes import probe_point
from ballistic.theory import slow_impurity

#: Down to here, the weight that a replica abandons is at most 1e-4 of S.
SMALLEST_SURVIVAL = 1e4 * FLOOR

_DESCRIPTIONS = {
    "survival": ("probability that the impurity is alive", "1"),
    "mean_lifetime": ("mean time of the impurity's death", "mean gap / unit speed"),
    "right_mover_probability": ("probability that a right-mover kills the impurity", "1"),
}


def fast_impurity(
    w: float, *, seed: int, walkers: float = 8192, keep_replicas: bool = False
) -> xr.Dataset:
    """Follow a fast impurity until its survival probability is 1e-40, storing nothing.

    Parameters
    ----------
    w
        Its velocity, from 1.000001 to 100.
    seed
        A whole number from 0. A study with the same seed gives the same numbers.
    walkers
        The size of the ensemble, rounded up to 8 or more replicas of 256.
    keep_replicas
        Return each replica's values instead of their means and errors.

    Returns
    -------
    xarray.Dataset
        `survival` on `time`, `mean_lifetime` and `right_mover_probability`, each with its
        one-sigma `_error`.
    """
    size = whole_number("walkers", walkers, minimum=1)
    return _simulate(Request.for_particles(fast_impurity_point(w, seed), size), keep_replicas)


def direct_impurity(
    w: float, *, seed: int, particles: float, t_max: float, keep_replicas: bool = False
) -> xr.Dataset:
    """Fly `particles` impurities of any velocity through fully simulated backgrounds.

    Returns `survival` and `survival_error` on `time`, up to `t_max` or, for |w| > 3, to
    3·`t_max`/|w|. The other arguments are those of `fast_impurity`.
    """
    size = whole_number("particles", particles, minimum=1)
    return _simulate(Request.for_particles(probe_point(w, t_max, seed), size), keep_replicas)


def _simulate(request: Request, keep_replicas: bool) -> xr.Dataset:
    replicas = impurity_replicas(sample_replicas(request.point, 0, request.replicas))
    result = replicas if keep_replicas else impurity_means(replicas)
    return result.assign_attrs(w=dict(request.point.options)["w"], point=request.point.id)


def impurity_replicas(counts: xr.Dataset) -> xr.Dataset:
    """Turn the stored integers of either impurity sampler into probabilities per replica."""
    if "alive" in counts:
        survival = counts["alive"] / counts.attrs["particles_per_replica"]
        return xr.Dataset({"survival": survival}, attrs=counts.attrs)
    stored = dict(zip(_DESCRIPTIONS, ("survival", "lifetime", "right_mover"), strict=True))
    replicas = xr.Dataset(
        {
            name: counts[f"{key}_mantissa"] * 2.0 ** counts[f"{key}_exponent"]
            for name, key in stored.items()
        },
        attrs=counts.attrs,
    )
    return replicas.isel(time=replicas["survival"].mean("replica") >= SMALLEST_SURVIVAL)


def impurity_means(replicas: xr.Dataset) -> xr.Dataset:
    """Return the mean over replicas of each variable, and its one-sigma `_error`."""
    errors = replicas.std("replica", ddof=1) / np.sqrt(replicas.sizes["replica"])
    means = replicas.mean("replica").assign({f"{name}_error": errors[name] for name in errors})
    return describe(means.drop_attrs(deep=False), _DESCRIPTIONS)


def exact_survival(w: float, curves: xr.Dataset) -> xr.DataArray:
    """Return a slow impurity's exact survival at the times of some curves."""
    return curves["time"].copy(data=slow_impurity(w, curves["time"])).drop_attrs()


def joined_survival(
    direct: Mapping[float, xr.Dataset], fast: Mapping[float, xr.Dataset]
) -> xr.Dataset:
    """Put the means of all velocities on one (w, time) grid, with NaN where a method has none."""
    parts = {}
    for w, replicas in direct.items():
        flown = impurity_means(replicas)
        best = impurity_means(fast[w]) if w > 1 else flown.assign(exact=exact_survival(w, flown))
        check = flown.rename({name: f"direct_{name}" for name in flown.data_vars})
        parts[w] = best.merge(check, join="outer")
    return describe(
        join_points("w", parts), {"w": ("velocity of the impurity", "background speed")}
    )
