"""Which species is ahead at the end of a run."""

import numpy as np
import xarray as xr

TIED = "tied"
SIGMAS = 3


def leading_species(replicas: xr.Dataset) -> str:
    """Return the most abundant species at the last time, or ``tied``.

    `replicas` has `concentration` on (replica, species, time). The lead over the runner-up must
    exceed three times its error over replicas.
    """
    final = replicas["concentration"].isel(time=-1).transpose("replica", "species").to_numpy()
    second, first = np.argsort(final.mean(axis=0))[-2:]
    lead = final[:, first] - final[:, second]
    clear = lead.mean() > SIGMAS * lead.std(ddof=1) / np.sqrt(lead.size)
    return str(replicas["species"].to_numpy()[first]) if clear else TIED
