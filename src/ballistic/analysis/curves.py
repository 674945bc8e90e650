"""From counts per replica to labelled concentration curves."""

import numpy as np
import xarray as xr

from ballistic.model import Mixture

DESCRIPTIONS = {
    "concentration": ("particles of one species per unit length", "initial density"),
    "concentration_error": ("one-sigma error of the concentration", "initial density"),
    "time": ("time since the start", "mean gap / unit speed"),
    "velocity": ("velocity of the species", "unit speed"),
}


def describe(dataset: xr.Dataset) -> xr.Dataset:
    """Attach units and descriptions to the variables that have them."""
    for name, (description, units) in DESCRIPTIONS.items():
        if name in dataset.variables:
            dataset.variables[name].attrs.update(long_name=description, units=units)
    return dataset


def replica_curves(counts: xr.Dataset, mixture: Mixture) -> xr.Dataset:
    """Return `concentration` on (replica, species, time): the input of every estimator.

    `counts` holds `alive` on (replica, velocity, time). A species that never occurs has
    concentration 0. The attribute `particles_per_replica` is kept.
    """
    particles = counts.attrs["particles_per_replica"]
    alive = counts["alive"].transpose("replica", "velocity", "time").to_numpy()
    concentration = np.zeros((alive.shape[0], len(mixture.species), alive.shape[2]))
    present = [mixture.velocities.index(v) for v in mixture.distribution.velocities]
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

    The error is the jackknife's over whole replicas, which for a mean has a closed form.
    """
    concentration = replicas["concentration"]
    count = replicas.sizes["replica"]
    curves = xr.Dataset(
        {
            "concentration": concentration.mean("replica"),
            "concentration_error": concentration.std("replica", ddof=1) / np.sqrt(count),
        },
        attrs={"replicas": count},
    )
    if "particles_per_replica" in replicas.attrs:
        curves.attrs["particles"] = count * replicas.attrs["particles_per_replica"]
    return describe(curves)
