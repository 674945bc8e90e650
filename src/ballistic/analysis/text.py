"""Text in datasets. This module imports nothing heavy, since reading a config loads it."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


def with_plain_text(dataset: xr.Dataset) -> xr.Dataset:
    """Give text NumPy's fixed-width type, the only one that xarray can always mask and reduce."""
    plain = dataset.drop_encoding()
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "OT":
            values = variable.values.astype(object)
            values[values != values] = ""  # NaN, from a join
            text = {name: (variable.dims, values.astype(str), variable.attrs)}
            plain = plain.assign_coords(text) if name in dataset.coords else plain.assign(text)
    return plain
