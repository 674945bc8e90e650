"""What the kinds `collapse` and `fractal` share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from ballistic.model import Mixture

if TYPE_CHECKING:
    import xarray as xr

MIN_VALUES = 4
# A fit's cost grows as the cube of this, and more values than this gain nothing.
MAX_VALUES = 64


def check_values(name: str, values: Sequence[float]) -> None:
    """Refuse a sweep that is too short or too long for a scaling fit, or leaves out a species."""
    if not MIN_VALUES <= len(values) <= MAX_VALUES:
        raise ValueError(
            f"{name} has {len(values)} value(s); "
            f"give a list or range of {MIN_VALUES} to {MAX_VALUES}"
        )
    if name in ("p0", "p1") and not 0 < min(values) <= max(values) < 1:
        raise ValueError(
            f"{name} runs from {min(values):g} to {max(values):g}; keep it strictly between 0 and 1"
        )


def gather_curves(
    counts: Iterable[xr.Dataset], mixtures: Mapping[float, Mixture], vary: str
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return blocks of replicas and mean curves, each joined along `vary`."""
    from ballistic.analysis.curves import point_curves, replica_curves
    from ballistic.analysis.inputs import block_means
    from ballistic.analysis.means import join_points
    from ballistic.studies.assembly import with_velocity_coordinate

    blocks, means = {}, {}
    for one, (value, mixture) in zip(counts, mixtures.items(), strict=True):
        replicas = replica_curves(one, mixture)
        blocks[value] = block_means(replicas)
        means[value] = point_curves(replicas).drop_vars(["particles", "replicas"])
    return join_points(vary, blocks), with_velocity_coordinate(join_points(vary, means))
