"""From an estimator's named results to the Dataset that it returns."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from ballistic.analysis.fitting.extrapolation import Measured
from ballistic.analysis.fitting.status import OK as OK

Finding = Mapping[str, Measured | float | str]


def flatten(finding: Finding) -> dict[str, float | str]:
    """Spell each `Measured` as <name>, <name>_error and <name>_systematic_error."""
    flat: dict[str, float | str] = {}
    for name, item in finding.items():
        if isinstance(item, Measured):
            flat[name] = item.value
            flat[f"{name}_error"] = item.error
            flat[f"{name}_systematic_error"] = item.systematic
        else:
            flat[name] = item
    return flat


def scalars(finding: Finding) -> xr.Dataset:
    """Return a Dataset without dimensions."""
    return xr.Dataset({name: ((), _array(item)) for name, item in flatten(finding).items()})


def by_species(replicas: xr.Dataset, findings: Sequence[Finding]) -> xr.Dataset:
    """Return a Dataset on `species`, from one finding for each, all with the same names."""
    flat = [flatten(finding) for finding in findings]
    return xr.Dataset(
        {name: ("species", _array([row[name] for row in flat])) for name in flat[0]},
        coords={"species": replicas["species"].variable},
    )


def _array(values: object) -> np.ndarray:
    array = np.array(values)
    return array.astype(object) if array.dtype.kind == "U" else array
