"""The critical curves that lie next to a steered cascade's.

A steered cascade starts a little off the critical point and is tilted at every level. It records
how its counts answer each of those pushes. To first order, then, the tilts can be taken out again,
and replaced by the one change of the parameters that has the same effect in the long run. One more
push, after the last level, is chosen so that no ratio is running away when the cascade ends.
That change leads to the critical point, and the curves that go with it are the critical ones.

A *source* is where a push is made: source 0 is the parameters, and source k the k-th level.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from ballistic.analysis.fitting.resampling import Array, resample
from ballistic.sampling.steered_cascade import RESPONSE_UNIT, TILT_UNIT

# After this many levels all that is left of a tilt is its growing part. The measured response gets
# noisier with every further one.
MEMORY = 3
# A ratio that runs away is told from one that settles over this many last levels, where the latter
# is taken to do so as this power of time. A short cascade can only ask that its end be flat.
END_LEVELS, END_OMEGA, FLAT_LEVELS = 16, 0.2, 5


@dataclass(frozen=True, slots=True)
class Trajectory:
    """Jackknife rows. The *curves* are the rivals, which are sums over groups, and then the groups.

    Each rival but the last gives a *direction*: ln of its ratio to the last.
    """

    #: On (rival, group): which groups each rival adds up.
    members: Array
    times: Array
    #: On (time): the number of residues, as a harmonic mean over the cascades.
    pool: Array
    #: On (row, curve, time): ln c at the critical point, all of a group together.
    log_concentration: Array
    #: On (row, curve, time): by how much ln c of the steered cascades lay above that.
    departure: Array
    #: On (row, parameter): the critical values of the varied parameters, minus the simulated ones.
    shift: Array
    #: On (row, lag, direction, curve, time): the derivative of ln c by an earlier tilt.
    response: Array
    #: On (time, direction, parameter): the change of the parameters that a unit tilt is worth.
    leverage: Array
    #: On (parameter, curve, time): the derivative of ln c by the parameters.
    sensitivity: Array
    #: A number for each group, which those share that never meet. Without it, all meet.
    teams: Sequence[int] = ()

    @classmethod
    def of_pools(
        cls, pools: Sequence[xr.Dataset], rivals: Sequence[int], levels: int | None = None
    ) -> list[Self]:
        """Analyse independent sets of cascades on common rows, as far as all of them got.

        `rivals` gives the rival that each group belongs to.
        """
        members = (np.arange(max(rivals) + 1)[:, None] == np.asarray(rivals)).astype(float)
        curves = np.vstack([members, np.eye(len(rivals))])
        levels = levels or min(levels_held(pool, rivals) for pool in pools)
        densities, changes, tilts, sizes = [], [], [], []
        for pool in pools:
            alive, window, response, tilt, size = (
                pool[name].to_numpy()[..., :levels]
                for name in ("alive", "window", "response", "tilt", "pool")
            )
            window = np.maximum(window, 1)[:, None]
            densities.append(alive / window)
            changes.append(response * RESPONSE_UNIT / window[:, None, None])
            tilts.append(tilt.mT * TILT_UNIT)
            sizes.append(1 / np.mean(1 / size, axis=0))
        times = pools[0]["time"].to_numpy()[:levels]
        rows = zip(sizes, resample(densities), resample(changes), resample(tilts), strict=True)
        return [
            cls._of_rows(members, times, size, curves @ density, curves @ change, tilt)
            for size, density, change, tilt in rows
        ]

    @classmethod
    def _of_rows(
        cls, members: Array, times: Array, pool: Array, density: Array, change: Array, tilts: Array
    ) -> Self:
        density, (rows, levels, directions) = np.where(density > 0, density, np.nan), tilts.shape
        response = change / density[:, None, None]
        # The first case has the tilts that were made, and each other one a last push of 1.
        pushes = np.zeros((rows, levels + 1, 1 + directions, directions))
        pushes[:, 1:, 0], pushes[:, -1, 1:] = tilts, np.eye(directions)
        needed, worth = _gathered(pushes, log_ratios(response, directions))
        cases = _departures(pushes, needed, response)
        steered, runaways = np.log(density) - cases[:, 0], cases[:, 1:]
        last = _last_push(log_ratios(steered, directions), log_ratios(runaways, directions))
        departure = cases[:, 0] + np.einsum("rd,rdct->rct", last, runaways)
        for source in range(1, levels):
            worth[source] = worth[source] @ worth[source - 1]
        return cls(
            members=members,
            times=times,
            pool=pool,
            log_concentration=np.log(density) - departure,
            departure=departure,
            shift=needed[:, 0, 0] + np.vecmat(last, needed[:, 0, 1:]),
            response=response,
            leverage=worth,
            sensitivity=-np.einsum("pd,dct->pct", np.linalg.pinv(worth[-1], 0), runaways[0]),
        )

    @property
    def rivals(self) -> int:
        return len(self.members)

    @property
    def groups(self) -> Array:
        """On (row, group, time): the part of `log_concentration` that follows the rivals."""
        return self.log_concentration[:, self.rivals :]

    @property
    def slopes(self) -> Array:
        """On (row, octave): the rivals' mean local exponent."""
        return -np.diff(self.log_concentration[:, : self.rivals].mean(axis=1)) / np.log(2)

    @property
    def distance(self) -> Array:
        """On (time): how far the steered cascades' ratios lay from the critical ones, at most."""
        return np.ptp(self.departure[0, : self.rivals], axis=0)

    def magnification(self, lags: Sequence[int]) -> Array:
        """On (row, level): the matrix by which a level multiplies tilts made `lags` before it."""
        response = np.moveaxis(log_ratios(self.response, self.rivals - 1), -1, 2)
        levels = np.arange(max(lags), len(self.times) - 1)
        before, after = (
            sum(response[:, lag + step, levels + step] for lag in lags) for step in (0, 1)
        )
        return np.linalg.pinv(before) @ after


def levels_held(pool: xr.Dataset, rivals: Sequence[int]) -> int:
    """Return through how many levels every cascade kept all its rivals."""
    members = np.arange(max(rivals) + 1)[:, None] == np.asarray(rivals)
    return int((members @ pool["alive"].to_numpy() > 0).all(axis=(0, 1)).sum())


def log_ratios(logs: Array, directions: int) -> Array:
    """Turn values on (..., curve, time) into values on (..., direction, time)."""
    return logs[..., :directions, :] - logs[..., directions : directions + 1, :]


def _gathered(pushes: Array, ratios: Array) -> tuple[Array, Array]:
    """Return the push at each source that does the work of it and all later ones.

    Beside it comes, for row 0, what a unit push at each level is worth at the source before.
    """
    needed, levels, worths = pushes.copy(), ratios.shape[-1], []
    for source in reversed(range(levels)):
        level = min(source + MEMORY, levels - 1)
        own, following = (ratios[:, level - source + lag, ..., level] for lag in (1, 0))
        worth = following @ np.linalg.pinv(own)
        needed[:, source] += needed[:, source + 1] @ worth
        worths.append(worth[0])
    return needed, np.array(worths[::-1])


def _departures(pushes: Array, needed: Array, response: Array) -> Array:
    """Return, on (row, case, curve, time), how far ln c lies above that of `needed` at source 0."""

    def excess(level: int, source: int) -> Array:
        """The same above a cascade that was last pushed at `source`."""
        now = response[:, level + 1 - source : 0 : -1, ..., level]
        made = (pushes[:, source : level + 1] @ now).sum(axis=1)
        return made - needed[:, source] @ now[:, 0]

    steps = [excess(0, 0)]
    for level in range(1, response.shape[-1]):
        source = max(level - MEMORY, 0)
        steps.append(excess(level, source) - excess(level - 1, source))
    return np.cumsum(np.stack(steps, axis=-1), axis=-1)


def _last_push(ratios: Array, runaways: Array) -> Array:
    """Return, on (row, direction), how much of each runaway the log ratios end with."""
    long = ratios.shape[-1] > END_LEVELS
    count = END_LEVELS if long else min(FLAT_LEVELS, ratios.shape[-1])
    settling = 2 ** -np.outer(np.arange(count), [0, END_OMEGA] if long else [0])
    rest = np.eye(count) - settling @ np.linalg.pinv(settling)
    design = (runaways[..., -count:] @ rest).reshape(*runaways.shape[:2], -1)
    return np.vecmat((ratios[..., -count:] @ rest).reshape(len(ratios), -1), np.linalg.pinv(design))
