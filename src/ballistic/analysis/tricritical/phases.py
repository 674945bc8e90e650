"""Which species is ahead at the end of a run."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from ballistic.analysis.means import assumptions, point_replicas

TIED = "tied"
SIGMAS = 3
# Mirror images are mostly equal by construction, so it takes more to part them.
MIRROR_SIGMAS = 5


def leading_species(replicas: xr.Dataset | pd.DataFrame) -> str:
    """Return the most abundant species at the last time, or ``tied``.

    `replicas` has `concentration` on (replica, species, time), or is mean curves with errors. The
    lead over the runner-up must exceed three times its error. Two species of opposite `velocity`,
    within five sigmas of each other, count as one: ``fast``, ``slow`` or ``speed_<v>``.
    """
    if isinstance(replicas, xr.Dataset) and "time" in set(replicas.dims) - set(replicas.coords):
        # Only the order of the times matters here.
        replicas = replicas.assign_coords(time=1 + np.arange(replicas.sizes["time"]))
    replicas = point_replicas(replicas)
    last = replicas["concentration"].isel(time=-1).transpose("species", "replica")
    finals = dict(zip(map(str, last["species"].to_numpy()), last.to_numpy(), strict=True))
    velocities = last["velocity"].to_numpy().tolist() if "velocity" in last.coords else []
    return leader(finals, velocities, correlation_known=not assumptions(replicas))


def leader(
    last: Mapping[str, np.ndarray], velocities: Sequence[float], *, correlation_known: bool = True
) -> str:
    """Return the `leading_species`, given each one's last concentration in each replica."""
    finals, lead = dict(last), partial(_lead, correlation_known=correlation_known)
    named = dict(zip(velocities, finals, strict=False))
    for speed in (v for v in named if v > 0 and -v in named):
        left, right = named[-speed], named[speed]
        if abs(lead(finals[left], finals[right])) <= MIRROR_SIGMAS:
            group = right[: -len("_right")] if right.endswith("_right") else f"speed_{speed:.12g}"
            finals[group] = (finals.pop(left) + finals.pop(right)) / 2
    first, *others = sorted(finals, key=lambda name: -finals[name].mean())
    return first if not others or lead(finals[first], finals[others[0]]) > SIGMAS else TIED


def _lead(first: np.ndarray, second: np.ndarray, *, correlation_known: bool) -> float:
    """Return a lead in sigmas. An unknown correlation is taken to be the worst."""
    parts = [first - second] if correlation_known else [first, second]
    error = sum(part.std(ddof=1) for part in parts) / np.sqrt(first.size)
    return float((first - second).mean() / max(error, 1e-300))
