"""Immutable, content-addressed batches of replicas, in a folder or in object storage.

Importing this package is cheap: NumPy and xarray load only when a batch is read or written.
"""

from ballistic.store.errors import (
    Conflict,
    MissingReplicas,
    NewerFormat,
    StoreError,
    StoreFull,
    Unreachable,
)
from ballistic.store.layout import FORMAT
from ballistic.store.store import Store, open_store

__all__ = [
    "FORMAT",
    "Conflict",
    "MissingReplicas",
    "NewerFormat",
    "Store",
    "StoreError",
    "StoreFull",
    "Unreachable",
    "open_store",
]
