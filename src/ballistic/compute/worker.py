"""What runs on a worker."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ballistic.sampling import sample_replicas

if TYPE_CHECKING:
    from ballistic.compute.tasks import Piece
    from ballistic.store import Store

#: The environment of every worker that this package starts.
ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    # Dask's own setting would hand the kernel's buffers back to the system after each replica.
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
}


def simulate_into(store: Store, pieces: Sequence[Piece]) -> None:
    """Simulate each piece and store it at once, so that a lost worker costs one batch.

    A piece that asks for another sampler version than this worker's is refused, and so is every
    piece of a sampler that fails on its known counts.
    """
    from ballistic.compute.compiling import take_turns

    take_turns()
    for piece in pieces:
        counts = sample_replicas(piece.point, piece.replicas.start, piece.replicas.stop)
        store.write(piece.point, counts)
