"""The critical curves that lie next to a steered cascade's.

A steered cascade starts a little off the critical point and is tilted at every level. It records
how its counts answer each of those pushes. To first order, then, the tilts can be taken out again,
and replaced by the one change of the initial fractions that has the same effect in the long run.
That change leads to the critical point, and the curves that go with it are the critical ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from ballistic.analysis.fitting.resampling import Array, resample
from ballistic.sampling.steered_cascade import RESPONSE_UNIT, TILT_UNIT

# After this many levels all that is left of a tilt is its growing part. Two would nearly do, and
# the measured response gets noisier with every further one.
MEMORY = 6


@dataclass(frozen=True, slots=True)
class Trajectory:
    """Jackknife rows. The *curves* are the rivals, which are sums over speeds, and then the speeds.

    Each rival but the last gives a *direction*: ln of its ratio to the last.
    """

    #: On (rival, speed): which speeds each rival adds up.
    members: Array
    times: Array
    #: On (row, curve, time): ln c at the critical point, both directions of motion together.
    log_concentration: Array
    #: On (row, curve, time): by how much ln c of the steered cascades lay above that.
    departure: Array
    #: On (row, parameter): the critical values of the varied parameters, minus the simulated ones.
    shift: Array
    #: On (row, source, direction, curve, time): the derivative of ln c by parameters and tilts.
    response: Array
    #: On (row, time, direction, parameter): the change of the parameters that a unit tilt is worth.
    leverage: Array

    @classmethod
    def of_pools(cls, pools: Sequence[xr.Dataset], rising: Sequence[bool] = ()) -> list[Self]:
        """Analyse independent sets of cascades on common rows, as far as all of them got.

        The `rising` speeds are one rival and the rest the other. Without them, each speed is one.
        """
        speeds = np.eye(pools[0]["alive"].shape[1])
        members = np.array([rising, np.logical_not(rising)], float) if rising else speeds
        curves, rivals = np.vstack([members, speeds]), len(members)
        if rising:
            steered = ("tilt", "response")
            pools = [p.assign({k: p[k].expand_dims("direction") for k in steered}) for p in pools]
        counts = [np.einsum("cs,rst->rct", curves, pool["alive"].to_numpy()) for pool in pools]
        levels = min(int((count[:, :rivals] > 0).all(axis=(0, 1)).sum()) for count in counts)
        densities, changes, tilts = [], [], []
        for pool, count in zip(pools, counts, strict=True):
            pool = pool.isel(time=slice(levels), source=slice(levels + 1))
            window = pool["window"].to_numpy()[:, None].astype(float)
            response = pool["response"].transpose("replica", "source", "direction", ...).to_numpy()
            change = np.einsum("cs,rkdst->rkdct", curves, response) * RESPONSE_UNIT
            densities.append(count[..., :levels] / window)
            changes.append(change / window[:, None, None])
            tilts.append(pool["tilt"].transpose("replica", "time", ...).to_numpy() * TILT_UNIT)
        times = pools[0]["time"].to_numpy()[:levels]
        rows = zip(resample(densities), resample(changes), resample(tilts), strict=True)
        return [cls._of_rows(members, times, *parts) for parts in rows]

    @classmethod
    def _of_rows(
        cls, members: Array, times: Array, density: Array, change: Array, tilts: Array
    ) -> Self:
        density = np.where(density > 0, density, np.nan)
        response, levels = change / density[:, None, None], len(times)
        ratios = log_ratios(response, tilts.shape[-1])
        pushes = np.pad(tilts, ((0, 0), (1, 0), (0, 0)))
        # What a unit push at one source is worth at the source before, and so all later pushes.
        leverage, needed = np.empty((*tilts.shape, tilts.shape[-1])), pushes.copy()
        for source in reversed(range(levels)):
            later = ratios[..., min(source + MEMORY, levels - 1)]
            leverage[:, source] = worth = later[:, source + 1] @ np.linalg.pinv(later[:, source])
            needed[:, source] += np.einsum("rd,rde->re", needed[:, source + 1], worth)
        for source in range(1, levels):
            leverage[:, source] = leverage[:, source] @ leverage[:, source - 1]

        def excess(level: int, source: int) -> Array:
            """How far ln c lies above that of a cascade that was last pushed at `source`."""
            since, now = slice(source, level + 1), response[..., level]
            made = np.einsum("rkd,rkdc->rc", pushes[:, since], now[:, since])
            return made - np.einsum("rd,rdc->rc", needed[:, source], now[:, source])

        steps = [excess(0, 0)]
        for level in range(1, levels):
            source = max(level - MEMORY, 0)
            steps.append(excess(level, source) - excess(level - 1, source))
        departure = np.cumsum(np.stack(steps, axis=-1), axis=-1)
        logs = np.log(density) - departure
        return cls(members, times, logs, departure, needed[:, 0], response, leverage)

    @property
    def rivals(self) -> int:
        return len(self.members)

    @property
    def speeds(self) -> Array:
        """On (row, speed, time): the part of `log_concentration` that follows the rivals."""
        return self.log_concentration[:, self.rivals :]

    @property
    def slopes(self) -> Array:
        """On (row, octave): the rivals' mean local exponent."""
        return -np.diff(self.log_concentration[:, : self.rivals].mean(axis=1)) / np.log(2)

    @property
    def distance(self) -> Array:
        """On (time): how far the steered cascades' log ratios lay from the critical ones."""
        return np.abs(log_ratios(self.departure[0], self.rivals - 1)).max(axis=0)

    def magnification(self, lags: Sequence[int]) -> Array:
        """On (row, level): the matrix by which a level multiplies tilts made `lags` before it."""
        response = np.moveaxis(log_ratios(self.response, self.rivals - 1), -1, 2)
        levels = np.arange(max(lags), len(self.times) - 1)
        before, after = (
            sum(response[:, levels - lag + 1, levels + step] for lag in lags) for step in (0, 1)
        )
        return np.linalg.pinv(before) @ after


def log_ratios(logs: Array, directions: int) -> Array:
    """Turn values on (..., curve, time) into values on (..., direction, time)."""
    return logs[..., :directions, :] - logs[..., directions : directions + 1, :]
