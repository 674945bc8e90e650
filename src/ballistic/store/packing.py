"""Arrays as a Zarr 3 group in one sealed zip file.

The layout is one chunk per array, so it is written directly: the general machinery of the zarr
package takes longer for a small batch than simulating it does. Tests open the result with zarr.
"""

from __future__ import annotations

import hashlib
import io
import json
import math
import operator
import struct
import zipfile
import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from ballistic.store.errors import Damaged

if TYPE_CHECKING:
    from numpy.typing import NDArray

ROOT = "zarr.json"
SEAL_PREFIX = b"sha256:"
SEAL_DIGITS = 64
ZSTD_LEVEL = 1
# The CRC, size, name length and extra length in the header of a zip file's first member.
_FIRST_MEMBER = struct.Struct("<14xI4xIHH")


class Array(NamedTuple):
    dims: tuple[str, ...]
    values: NDArray[Any]

    def little_endian(self) -> NDArray[Any]:
        """Return the values as they are stored and hashed."""
        return self.values.astype(self.values.dtype.newbyteorder("<"), order="C", copy=False)


def pack(attributes: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    """Return the file. Its zip comment, the seal, is the SHA-256 of every byte before it."""
    from numcodecs import Zstd

    described = {name: _describe(array) for name, array in arrays.items()}
    root = {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": attributes,
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": described,
        },
    }
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        _add(archive, ROOT, json.dumps(root).encode())
        for name, array in arrays.items():
            _add(archive, f"{name}/{ROOT}", json.dumps(described[name]).encode())
            if array.values.size:
                chunk = Zstd(level=ZSTD_LEVEL).encode(array.little_endian())
                _add(archive, _chunk_key(name, array.values.ndim), chunk)
        archive.comment = SEAL_PREFIX + bytes(SEAL_DIGITS)
    body = buffer.getvalue()[:-SEAL_DIGITS]
    return body + _seal(body)


def read_attributes(data: bytes) -> dict[str, Any]:
    """Return the group's attributes, for which the start of the file is enough."""
    return _read_root(data)["attributes"]


def read_arrays(data: bytes) -> dict[str, Array]:
    """Return the arrays of a file whose seal holds."""
    if data[-SEAL_DIGITS:] != _seal(data[:-SEAL_DIGITS]):
        raise Damaged("it is truncated or altered: its checksum does not match")
    try:
        described = _read_root(data)["consolidated_metadata"]["metadata"]
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {name: _read_array(archive, name, about) for name, about in described.items()}
    except (zipfile.BadZipFile, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise Damaged(f"its arrays cannot be read ({error})") from None


def unpacked_size(data: bytes) -> int:
    """Return the most bytes that the arrays of a file take in memory."""
    import numpy as np

    try:
        described = _read_root(data)["consolidated_metadata"]["metadata"].values()
        return sum(
            abs(math.prod(map(operator.index, one["shape"]))) * np.dtype(one["data_type"]).itemsize
            for one in described
        )
    except (AttributeError, LookupError, TypeError, ValueError):
        raise Damaged("its header cannot be read") from None


def _read_root(data: bytes) -> dict[str, Any]:
    try:
        crc, size, name_length, extra_length = _FIRST_MEMBER.unpack_from(data)
        start = _FIRST_MEMBER.size + name_length + extra_length
        text = data[start : start + size]
        if zlib.crc32(text) == crc and isinstance((root := json.loads(text))["attributes"], dict):
            return root
    except (struct.error, LookupError, TypeError, ValueError):
        pass
    raise Damaged("it is truncated or altered: its header cannot be read")


def _read_array(archive: zipfile.ZipFile, name: str, about: Mapping[str, Any]) -> Array:
    import numpy as np
    from numcodecs import Zstd

    shape, dtype = about["shape"], np.dtype(about["data_type"]).newbyteorder("<")
    if dtype.kind not in "iuf":
        raise ValueError(f"{name} holds no numbers")
    values = np.zeros(shape, dtype)
    if values.size:
        # Nothing may unpack to more than the header says, which `unpacked_size` goes by.
        if (member := archive.getinfo(_chunk_key(name, len(shape)))).compress_type:
            raise ValueError("a chunk is packed twice")
        Zstd().decode(archive.read(member), values.reshape(-1).view(np.uint8))
    return Array(tuple(about["dimension_names"]), values)


def _describe(array: Array) -> dict[str, Any]:
    shape = array.values.shape
    return {
        "zarr_format": 3,
        "node_type": "array",
        "shape": shape,
        "data_type": array.values.dtype.name,
        "dimension_names": array.dims,
        "chunk_grid": {
            "name": "regular",
            "configuration": {"chunk_shape": [max(length, 1) for length in shape]},
        },
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": 0,
        "codecs": [
            {"name": "bytes", "configuration": {"endian": "little"}},
            {"name": "zstd", "configuration": {"level": ZSTD_LEVEL, "checksum": False}},
        ],
        "attributes": {},
    }


def _add(archive: zipfile.ZipFile, name: str, data: bytes) -> None:
    member = zipfile.ZipInfo(name)  # dated 1980, so that the bytes do not depend on the clock
    member.external_attr = 0o644 << 16
    archive.writestr(member, data)


def _chunk_key(name: str, dimensions: int) -> str:
    return f"{name}/c" + "/0" * dimensions


def _seal(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()
