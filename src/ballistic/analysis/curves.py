"""From counts per replica to labelled concentration curves."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from ballistic.analysis.fitting.resampling import MAX_BLOCKS, Array, resample
from ballistic.analysis.means import as_replicas, assumptions
from ballistic.analysis.text import describe
from ballistic.errors import InputError
from ballistic.model import Mixture
from ballistic.model.times import meeting_time

WELL_MEASURED = 0.2


def replica_curves(counts: xr.Dataset, mixture: Mixture) -> xr.Dataset:
    """Return `concentration` on (replica, species, time): the input of every estimator.

    `counts` holds `alive` on (replica, velocity, time). A species that never occurs has
    concentration 0. The attribute `particles_per_replica` is kept.
    """
    particles = counts.attrs["particles_per_replica"]
    alive = counts["alive"].transpose("replica", "velocity", "time").to_numpy()
    concentration = np.zeros((alive.shape[0], len(mixture.species), alive.shape[2]))
    velocities = mixture.distribution.velocities
    if alive.shape[1] > len(velocities):  # stationaries that are only born
        velocities = tuple(counts["velocity"].to_numpy().tolist())
    present = [mixture.velocities.index(v) for v in velocities]
    concentration[:, present] = alive / particles
    return describe(
        xr.Dataset(
            {"concentration": (("replica", "species", "time"), concentration)},
            coords={
                "replica": counts["replica"].to_numpy(),
                # Objects become variable-length strings, which Zarr 3 stores without a warning.
                "species": np.array(mixture.species, dtype=object),
                "velocity": ("species", np.array(mixture.velocities)),
                "time": counts["time"].to_numpy(),
            },
            attrs={"particles_per_replica": particles},
        )
    )


def mean_curves(replicas: xr.Dataset) -> xr.Dataset:
    """Return `concentration` and `concentration_error`, the mean over replicas and its error.

    The error is the jackknife's over whole replicas, which for a mean has a closed form. Where
    the counts run out, it is no smaller than that of the few clusters that are left.
    """
    concentration = replicas["concentration"].transpose("replica", ..., "time")
    values, count = concentration.to_numpy(), replicas.sizes["replica"]
    mean, error = values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(count)
    dims = concentration.dims[1:]
    curves = xr.Dataset(
        {
            "concentration": (dims, mean),
            "concentration_error": (dims, np.maximum(error, _cluster_error(mean, error))),
        },
        coords={k: v.variable for k, v in replicas.coords.items() if "replica" not in v.dims},
        attrs={"replicas": count},
    )
    if "particles_per_replica" in replicas.attrs:
        curves.attrs["particles"] = count * replicas.attrs["particles_per_replica"]
    return describe(curves)


def _cluster_error(mean: Array, error: Array) -> Array:
    """Return a floor for the errors after the last well-measured time, and 0 up to it.

    The last survivors come in clusters, and replicas that hold none show no scatter. The
    variance over the mean at that time is one cluster's share of the concentration.
    """
    measured = np.logical_and.accumulate(error < WELL_MEASURED * mean, axis=-1)
    last = np.maximum(measured.sum(axis=-1, keepdims=True) - 1, 0)
    last_mean, last_error = (np.take_along_axis(array, last, axis=-1) for array in (mean, error))
    cluster = np.divide(last_error**2, last_mean, out=np.zeros_like(last_mean), where=last_mean > 0)
    return np.where(measured, 0, np.sqrt(cluster * (mean + cluster)))


@dataclass(frozen=True, slots=True)
class Resampled:
    """One point's curves as jackknife rows on (row, species, time), which estimators can share."""

    rows: Array
    species: list[str]
    times: Array
    #: No fit starts before this; see `model.times.meeting_time`.
    meeting_time: float
    #: What was assumed, if the curves came without replicas.
    attrs: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, replicas: "xr.Dataset | pd.DataFrame | Resampled") -> "Resampled":
        if isinstance(replicas, Resampled):
            return replicas
        replicas = as_replicas(replicas)
        values, assumed = _concentrations(replicas), assumptions(replicas)
        # Stand-ins have the assumed covariance only if none are joined into blocks.
        (rows,) = resample([values], len(values) if assumed else MAX_BLOCKS)
        species, times = replicas["species"].to_numpy().tolist(), replicas["time"].to_numpy()
        return cls(rows, species, times, _meeting_time(replicas), assumed)

    def __getitem__(self, species: str) -> Array:
        if species not in self.species:
            raise InputError(f"there is no species {species!r}; choose from {self.species}")
        return self.rows[:, self.species.index(species)]

    def pool(self, groups: Mapping[str, Sequence[str]]) -> "Resampled":
        """Do what `pool_species` does."""
        means = [np.mean([self[name] for name in group], axis=0) for group in groups.values()]
        return replace(self, rows=np.stack(means, axis=1), species=list(groups))


def _meeting_time(replicas: xr.Dataset) -> float:
    if "velocity" not in replicas.coords:
        return replicas.attrs.get("meeting_time", 0.0)
    present = _concentrations(replicas).any(axis=(0, 2))
    return meeting_time(set(replicas["velocity"].to_numpy()[present].tolist()))


def _concentrations(replicas: xr.Dataset) -> Array:
    """Return the array on (replica, species, time), refusing data that no estimator can use."""
    wanted = ("replica", "species", "time")
    if "concentration" not in replicas or set(replicas["concentration"].dims) != set(wanted):
        raise InputError(f"the data need `concentration` on {wanted}; select one point")
    values = replicas["concentration"].transpose(*wanted).to_numpy()
    times = replicas["time"].to_numpy()
    if not (np.isfinite(values).all() and (times > 0).all() and (np.diff(times) > 0).all()):
        raise InputError("concentrations must be finite, and times positive and increasing")
    return values


def pool_species(
    replicas: xr.Dataset | pd.DataFrame, groups: Mapping[str, Sequence[str]]
) -> xr.Dataset:
    """Return replicas whose species are `groups`, each with its members' mean concentration.

    `Mixture.groups` gives the groups that join the two directions of each speed.
    """
    replicas = as_replicas(replicas)
    values, names = _concentrations(replicas), replicas["species"].to_numpy().tolist()
    members = ([names.index(name) for name in group] for group in groups.values())
    pooled = np.stack([values[:, chosen].mean(axis=1) for chosen in members], axis=1)
    # The class of a store's dataset knows how to save its attributes.
    return type(replicas)(
        {"concentration": (("replica", "species", "time"), pooled)},
        coords={"species": np.array(list(groups), dtype=object), "time": replicas["time"].variable},
        attrs=replicas.attrs | {"meeting_time": _meeting_time(replicas)},
    )
