"""What can go wrong with a store."""

from ballistic.errors import BallisticError


class StoreError(BallisticError):
    """A store cannot do what was asked."""


class Unreachable(StoreError):
    """The folder or bucket is not there, or does not answer."""


class Forbidden(StoreError):
    """This user may not read or change a file."""


class StoreFull(StoreError):
    """The disk or the quota is exhausted."""


class NewerFormat(StoreError):
    """A later release wrote the store."""


class MissingReplicas(StoreError):
    """Some replicas are not stored. `Store.missing` tells which to compute."""


class Conflict(StoreError):
    """Two intact batches give different counts for one replica."""


class Damaged(StoreError):
    """A file is not the batch that its name promises. The message is the reason."""
