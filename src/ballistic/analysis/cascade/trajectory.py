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
RISING, FALLING, FIRST_SPEED = range(3)


@dataclass(frozen=True, slots=True)
class Trajectory:
    """Jackknife rows. A *curve* is one of the two rivals, and after them each speed."""

    times: Array
    #: On (row, curve, time): ln c at the critical point, both directions together.
    log_concentration: Array
    #: On (row, curve, time): by how much ln c of the steered cascades lay above that.
    departure: Array
    #: On (row): the critical value of the varied parameter, minus the simulated one.
    shift: Array
    #: On (row, source, curve, time): the derivative of ln c by the parameter and by each tilt.
    response: Array
    #: On (row, time): the change of the parameter that is worth a unit tilt at that time.
    leverage: Array

    @classmethod
    def of_pools(cls, pools: Sequence[xr.Dataset], rising: Sequence[bool]) -> list[Self]:
        """Analyse independent sets of cascades on common rows, as far as all of them got."""
        sides = np.array([rising, np.logical_not(rising), *np.eye(len(rising))], float)
        counts = [np.einsum("cs,rst->rct", sides, pool["alive"].to_numpy()) for pool in pools]
        levels = min(int((count[:, :2] > 0).all(axis=(0, 1)).sum()) for count in counts)
        densities, changes, tilts = [], [], []
        for pool, count in zip(pools, counts, strict=True):
            pool = pool.isel(time=slice(levels), source=slice(levels + 1))
            window = pool["window"].to_numpy()[:, None].astype(float)
            change = np.einsum("cs,rkst->rkct", sides, pool["response"].to_numpy()) * RESPONSE_UNIT
            densities.append(count[..., :levels] / window)
            changes.append(change / window[:, None])
            tilts.append(pool["tilt"].to_numpy() * TILT_UNIT)
        times = pools[0]["time"].to_numpy()[:levels]
        rows = zip(resample(densities), resample(changes), resample(tilts), strict=True)
        return [cls._untilted(times, *parts) for parts in rows]

    @classmethod
    def _untilted(cls, times: Array, density: Array, change: Array, tilts: Array) -> Self:
        density = np.where(density > 0, density, np.nan)
        response, levels = change / density[:, None], len(times)
        ratio = response[:, :, RISING] - response[:, :, FALLING]
        pushes = np.pad(tilts, ((0, 0), (1, 0)))
        # What a unit push at one source is worth at the source before, and so all later pushes.
        worth, needed = np.ones_like(tilts), pushes.copy()
        for source in reversed(range(levels)):
            later = min(source + MEMORY, levels - 1)
            worth[:, source] = ratio[:, source + 1, later] / ratio[:, source, later]
            needed[:, source] += worth[:, source] * needed[:, source + 1]

        def excess(level: int, source: int) -> Array:
            """How far ln c lies above that of a cascade that was last pushed at `source`."""
            since = slice(source, level + 1)
            made = np.einsum("rk,rkc->rc", pushes[:, since], response[:, since, :, level])
            return made - needed[:, source, None] * response[:, source, :, level]

        steps = [excess(0, 0)]
        for level in range(1, levels):
            source = max(level - MEMORY, 0)
            steps.append(excess(level, source) - excess(level - 1, source))
        departure = np.cumsum(np.stack(steps, axis=-1), axis=-1)
        leverage = np.cumprod(worth, axis=1, dtype=float)
        return cls(times, np.log(density) - departure, departure, needed[:, 0], response, leverage)

    @property
    def log_ratio(self) -> Array:
        """On (row, time): ln of the rising rival over the falling one."""
        return self.log_concentration[:, RISING] - self.log_concentration[:, FALLING]

    @property
    def slopes(self) -> Array:
        """On (row, octave): the rivals' mean local exponent."""
        return -np.diff(self.log_concentration[:, :2].mean(axis=1)) / np.log(2)

    @property
    def ratio_response(self) -> Array:
        """On (row, source, time): the derivative of `log_ratio`."""
        return self.response[:, :, RISING] - self.response[:, :, FALLING]

    @property
    def ratio_departure(self) -> Array:
        """On (time): how far the steered cascades' `log_ratio` lay from the critical one."""
        return self.departure[0, RISING] - self.departure[0, FALLING]
