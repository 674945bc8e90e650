"""The calls that need no config, store or cluster."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np
import xarray as xr

from ballistic.analysis.continuous import speed_curves, speed_replicas
from ballistic.analysis.curves import mean_curves, replica_curves
from ballistic.analysis.means import LOPSIDED
from ballistic.annihilation import annihilate
from ballistic.config.loading import validated
from ballistic.errors import InputError
from ballistic.model import Mixture, whole_number
from ballistic.sampling import Model, Request, sample_replicas
from ballistic.sampling.observed import Stretch, survivors_of
from ballistic.studies.model_settings import ModelSettings

__all__ = ["annihilate", "simulate", "survivors"]


def simulate(
    velocities: Iterable[float] | None = None,
    fractions: Iterable[float] | Mapping[str, float] | None = None,
    *,
    particles: float,
    t_max: float,
    seed: int,
    keep_replicas: bool = False,
    **model: Any,
) -> xr.Dataset:
    """Simulate the infinite line at unit density, in this thread, storing nothing.

    Parameters
    ----------
    velocities, fractions
        Up to 256 distinct velocities, and the fraction of the particles that has each.
        With `species` in place of `velocities`, the fractions go by name.
    particles
        How many to count at least. It is rounded up to 8 or more whole replicas.
    t_max
        The curves end at the last grid time that does not exceed it.
    seed
        A whole number from 0. A study with the same seed gives the same counts.
    keep_replicas
        Return `concentration` on (replica, species, time) instead, as the estimators take it.
    **model
        The other settings of the model, as a config has them but with one value each: `spacing`,
        `triple`, `coalescence` and `clusters`; and in place of `velocities` and `fractions`,
        `velocity_law`, `p0` and its kin, or `species` with `reactions` and `parameters`. A value
        such as ``Spacing("gamma", 4)`` will do too.

    Returns
    -------
    xarray.Dataset
        `concentration` and its one-sigma `concentration_error` on (species, time), with the
        species in ascending order of the `velocity` coordinate. With a `velocity_law`, the one
        species is "total", and `analysis.speed_curves` adds the mean speed and the speeds' law.

    Examples
    --------
    >>> curves = simulate([-1, 0, 1], [3 / 8, 1 / 4, 3 / 8], particles=1e6, t_max=128, seed=1)
    >>> curves.concentration.sel(species="v=0", time=128).round(3).item()
    0.008
    """
    built = _build(velocities, fractions, model)
    if not 1 <= particles < np.inf:
        raise InputError(f"particles is {particles!r}; give a finite number of at least 1")
    point = built.point(t_max=t_max, seed=seed)
    counts = sample_replicas(point, 0, Request.for_particles(point, particles).replicas)
    if not built.has_species:
        replicas = speed_replicas(counts)
        curves = replicas if keep_replicas else speed_curves(replicas)
    else:
        replicas = replica_curves(counts, built.mixture)
        curves = replicas if keep_replicas else mean_curves(replicas)
    if built.mirror is None:
        curves.attrs[LOPSIDED] = 1
    return curves.assign_attrs(point=point.id, seed=point.seed)


def survivors(*, time: float, seed: int = 1, replica: int = 0, **model: Any) -> Stretch:
    """Return what an observable gets for one replica of an ``observe`` study, to try it out.

    `time` is rounded down to the grid, and the settings of the model are those of `simulate`.
    """
    built = _build(model.pop("velocities", None), model.pop("fractions", None), model)
    replica = whole_number("replica", replica, minimum=0)
    return survivors_of(built, time=time, seed=seed, replica=replica)


def _build(velocities: Any, fractions: Any, settings: dict[str, Any]) -> Model:
    data = {name: _as_written(value) for name, value in settings.items() if value is not None}
    if isinstance(fractions, Mapping) or "species" in data:
        given = {"velocities": velocities, "fractions": fractions}
        data |= {name: _as_written(one) for name, one in given.items() if one is not None}
    elif velocities is not None or fractions is not None:
        lists = [list(one) if isinstance(one, Iterable) else one for one in (velocities, fractions)]
        Mixture.general(*lists)  # Its errors suit any iterable, where a config's speak of YAML.
        data["velocities"], data["fractions"] = ([*map(float, one)] for one in lists)
    elif not data:
        raise InputError(
            "there is no model; give velocities and fractions, or a setting such as p0"
        )
    model = validated(ModelSettings, data, "simulate")
    for name in model.axes():
        raise InputError(f"{name} is a list; give one value, or sweep it with ballistic.run")
    return model.build({})


def _as_written(value: Any) -> Any:
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _as_written(one) for key, one in value.items()}
    return value.tolist() if isinstance(value, np.ndarray) else value
