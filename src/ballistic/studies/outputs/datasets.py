"""A dataset as the files of a Zarr group.

Both ways go through memory: what is decoded is then what was checked, and Zarr never sees a path,
which it might take for a URL.
"""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

#: The group, inside a dataset, that has each of its arrays of text as integers.
CODES = "codes"


def encode(dataset: xr.Dataset) -> dict[str, bytes]:
    """Return the content of each file, by its path within the group."""
    from zarr.storage import MemoryStore

    files: dict[str, Any] = {}
    store = MemoryStore(files)
    with warnings.catch_warnings():
        # Zarr warns on writing consolidated metadata, and xarray on reading without it.
        warnings.filterwarnings("ignore", message="Consolidated metadata is currently not part")
        # Zarr's other type for text comes back as one that breaks `idxmax` and `where`.
        warnings.filterwarnings("ignore", message=r"The data type \(FixedLengthUTF32")
        codes = _codes(dataset)
        dataset.to_zarr(store, mode="w", zarr_format=3, consolidated=not codes.variables)
        if codes.variables:
            codes.to_zarr(store, group=CODES, mode="a", zarr_format=3, consolidated=True)
    return {name: buffer.to_bytes() for name, buffer in files.items()}


def decode(files: Mapping[str, bytes]) -> xr.Dataset:
    """Return the dataset that some files hold."""
    import xarray as xr
    from zarr.buffer.cpu import Buffer
    from zarr.storage import MemoryStore

    store = MemoryStore(
        {name: Buffer.from_bytes(data) for name, data in files.items()}, read_only=True
    )
    return xr.open_zarr(store, chunks=None).load()


def _codes(dataset: xr.Dataset) -> xr.Dataset:
    """Number the values of each text array, since text is outside the core of Zarr 3.

    They get a group of their own because the numbering differs from one dataset to the next, so
    that xarray must not join them.
    """
    import numpy as np
    import xarray as xr

    codes = {}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind != "U":
            continue
        labels = list(dict.fromkeys(variable.values.ravel().tolist()))
        number = {label: index for index, label in enumerate(labels)}
        values = np.vectorize(number.get, otypes=[np.int32])(variable.values)
        words = (re.sub(r"[^A-Za-z0-9_.+@-]+", "_", label) or "none" for label in labels)
        flags = {"flag_values": list(number.values()), "flag_meanings": " ".join(words)}
        # Under the text's own name it would clash with that coordinate in a DataTree.
        codes[f"{name}_code"] = variable.dims, values, {**variable.attrs, **flags, "labels": labels}
    return xr.Dataset(codes)
