"""The two calls that need no config, store or cluster."""

from collections.abc import Iterable

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from ballistic.analysis.curves import mean_curves, replica_curves
from ballistic.errors import InputError
from ballistic.model import POISSON, Mixture, Spacing
from ballistic.sampling import Request, make_point, sample_replicas

# Differences of numbers below this cannot overflow.
_HALF_RANGE = np.finfo(float).max / 2


def simulate(
    velocities: Iterable[float],
    fractions: Iterable[float],
    *,
    particles: float,
    t_max: float,
    seed: int,
    spacing: Spacing | str = POISSON,
    keep_replicas: bool = False,
) -> xr.Dataset:
    """Simulate the infinite line at unit density, in this thread, storing nothing.

    Parameters
    ----------
    velocities, fractions
        Up to 256 distinct velocities, and the fraction of the particles that has each.
    particles
        How many to count at least. It is rounded up to 8 or more whole replicas.
    t_max
        The curves end at the last grid time that does not exceed it.
    seed
        A whole number from 0. A study with the same seed gives the same counts.
    spacing
        The law of the gaps: "poisson", "uniform" or ``Spacing("gamma", shape)``.
    keep_replicas
        Return `concentration` on (replica, species, time) instead, as the estimators take it.

    Returns
    -------
    xarray.Dataset
        `concentration` and its one-sigma `concentration_error` on (species, time), with the
        species in ascending order of the `velocity` coordinate.

    Examples
    --------
    >>> curves = simulate([-1, 0, 1], [3 / 8, 1 / 4, 3 / 8], particles=1e6, t_max=128, seed=1)
    >>> curves.concentration.sel(species="v=0", time=128).round(3).item()
    0.008
    """
    mixture = Mixture.general(velocities, fractions)
    if not 1 <= particles < np.inf:
        raise InputError(f"particles is {particles!r}; give a finite number of at least 1")
    law = Spacing(spacing) if isinstance(spacing, str) else spacing
    point = make_point(mixture.distribution, t_max=t_max, seed=seed, spacing=law)
    counts = sample_replicas(point, 0, Request.for_particles(point, particles).replicas)
    replicas = replica_curves(counts, mixture)
    curves = replicas if keep_replicas else mean_curves(replicas)
    return curves.assign_attrs(point=point.id, seed=point.seed)


def annihilate(positions: ArrayLike, velocities: ArrayLike) -> xr.Dataset:
    """Find who annihilates whom in a finite arrangement on the open line.

    Particles always vanish in pairs. Where several meet at one place and time, the leftmost two
    neighbours go first, then the next two, and an odd one out flies on. Particles that start at
    one place count as approaching, fastest leftmost, and meet at time 0; those that also share
    their velocity keep their input order and never meet each other.

    Parameters
    ----------
    positions, velocities
        Finite numbers, one of each per particle, in any order.

    Returns
    -------
    xarray.Dataset
        On `particle`, in input order: `partner` (−1 for a survivor), `lifetime` (infinite for a
        survivor), and the inputs as `position` and `velocity`.

    Examples
    --------
    >>> fates = annihilate([0, 1, 4], [1, 0, -1])
    >>> fates.partner.values.tolist(), fates.lifetime.values.tolist()
    ([1, 0, -1], [1.0, 1.0, inf])
    """
    from ballistic.kernels.arrangement import fates

    x, v = _finite_vector("positions", positions), _finite_vector("velocities", velocities)
    if len(x) != len(v):
        raise InputError(
            f"there are {len(x)} positions and {len(v)} velocities; give one of each per particle"
        )
    order = np.lexsort((-v, x))
    scale = 0.5 if max(np.abs(x).max(initial=0), np.abs(v).max(initial=0)) > _HALF_RANGE else 1.0
    sorted_partner, sorted_lifetime = fates(scale * x[order], scale * v[order])
    partner, lifetime = np.empty_like(sorted_partner), np.empty_like(sorted_lifetime)
    partner[order] = np.where(sorted_partner < 0, -1, order[sorted_partner])
    lifetime[order] = sorted_lifetime
    return xr.Dataset(
        {
            "partner": ("particle", partner, {"long_name": "index of the partner; -1: survives"}),
            "lifetime": ("particle", lifetime, {"long_name": "time of death; inf: survives"}),
        },
        coords={
            "particle": np.arange(len(x)),
            "position": ("particle", x),
            "velocity": ("particle", v),
        },
    )


def _finite_vector(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a flat list of real numbers") from None
    if vector.ndim != 1:
        raise InputError(f"{name} has shape {vector.shape}; give a flat list of numbers")
    for index in np.flatnonzero(~np.isfinite(vector))[:1]:
        raise InputError(f"{name}[{index}] is {vector[index]}; every entry must be finite")
    return vector
