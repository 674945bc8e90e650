"""Curves from free cascades, joined to the stream's early times."""

import numpy as np
import xarray as xr

from ballistic.analysis.cascade.pools import DOUBT, Unbiased
from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import Measured
from ballistic.analysis.fitting.status import OK, Cause, Status
from ballistic.analysis.text import describe
from ballistic.model import Mixture, Variant
from ballistic.model.mixture import NamedMixture
from ballistic.sampling.cascade import speed_indices

# Once single cascades scatter by more than this share, their bias no longer follows 1 / pool.
LARGEST_SCATTER = 0.25
# A species rarer than this share of all particles does not end the others' curves.
LEADING_SHARE = 0.1

NOISY = Status(
    "cut short: the pool's noise has grown too large, as it does near a critical point; "
    "a critical-point study by cascade has the curves at that point",
    Cause.CUT_SHORT,
)
FULL = Status(
    "cut short: the residues no longer fit in memory, so no setting reaches further",
    Cause.CUT_SHORT,
)
NO_OVERLAP = Status(
    "too few usable times: the stream and the cascades have none to compare", Cause.TOO_SHORT
)


def join_curves(
    stream: xr.Dataset, large: xr.Dataset, small: xr.Dataset, mixture: Mixture, t_max: float
) -> tuple[xr.Dataset, dict[str, Measured]]:
    """Continue the stream's curves by the counts of cascades with a large and a small pool.

    Each replica of the result is made of one large cascade, and of its own share of the stream's
    replicas and of the small cascades. So the replicas are independent.
    Beside them, returns where the curves end and how the two methods compare where both reach.
    """
    count, times = large.sizes["replica"], large["time"].to_numpy()
    fine, coarse = (_shares(per_species(_density(p), mixture), count) for p in (large, small))
    mean = fine.mean(axis=0)
    noisy = np.logical_or.accumulate(fine.std(axis=0, ddof=1) > LARGEST_SCATTER * mean, axis=-1)
    # A rare species' scatter then far exceeds its bias, and the correction could make it negative.
    bias = np.where(noisy, 0, Unbiased.of(fine, coarse, _reuse(small) / _reuse(large)).bias)
    # Half the replicas go up and half down, which adds the doubt to every later error.
    doubt = DOUBT * bias.mean(axis=0) * np.sqrt(count - 1)
    late = fine - bias + np.sign(np.arange(count) - (count - 1) / 2)[:, None, None] * doubt

    full = np.logical_or(*((pool["pool"].to_numpy() == 0).any(axis=0) for pool in (large, small)))
    lost = (noisy & (mean > LEADING_SHARE * mean.sum(axis=0))).any(axis=0)
    wanted = times <= t_max * (1 + 1e-12)
    ended = np.flatnonzero((full | lost) & wanted)
    status = OK if not len(ended) else FULL if full[ended[0]] else NOISY
    early, early_times = _shares(stream["concentration"].to_numpy(), count), stream["time"].values
    kept = wanted & (times > early_times[-1]) & ~np.logical_or.accumulate(full | lost)

    _, in_early, in_late = np.intersect1d(early_times, times, return_indices=True)
    joined = xr.Dataset(
        {"concentration": (stream["concentration"].dims, np.dstack([early, late[..., kept]]))},
        coords={
            "replica": np.arange(count),
            "species": stream["species"].variable,
            "velocity": stream["velocity"].variable,
            "time": np.append(early_times, times[kept]),
        },
        attrs={"particles_per_replica": large.attrs["particles_per_replica"]},
    )
    differences = early[..., in_early] - late[..., in_late]
    return describe(joined), {
        "last_time": Measured(joined["time"][-1].item(), 0.0, status=status),
        "stream_max_deviation": _deviation(differences, ~noisy[:, in_late]),
    }


def per_species(by_speed: Array, mixture: Mixture) -> Array:
    """Turn concentrations on (row, speed, time) into those of the species, which share them."""
    table = mixture.table if isinstance(mixture, NamedMixture) else None
    indices = speed_indices(mixture.distribution, Variant(table=table))
    found = np.zeros((len(by_speed), len(mixture.species), by_speed.shape[-1]))
    for species, index in zip(mixture.indices, indices, strict=True):
        found[:, species] = by_speed[:, index] / indices.count(index)
    return found


def _density(counts: xr.Dataset) -> Array:
    return counts["alive"].to_numpy() / np.maximum(counts["window"].to_numpy()[:, None], 1)


def _reuse(counts: xr.Dataset) -> Array:
    """Return the sum of 1 / pool up to each time. Late on, a small pool stops shrinking."""
    pools = counts["pool"].to_numpy()
    return np.cumsum(np.where(pools.all(axis=0), (1 / np.maximum(pools, 1)).mean(axis=0), 0))


def _shares(replicas: Array, count: int) -> Array:
    return replicas.reshape(count, -1, *replicas.shape[1:]).mean(axis=1)


def _deviation(differences: Array, judged: Array) -> Measured:
    error = differences.std(axis=0, ddof=1) / np.sqrt(len(differences))
    if not (judged := judged & (error > 0)).any():
        return Measured.unknown(NO_OVERLAP)
    return Measured(float((np.abs(differences.mean(axis=0))[judged] / error[judged]).max()), 1.0)
