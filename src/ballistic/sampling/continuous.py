"""How many particles with continuous velocities are alive at each grid time, and how fast."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from ballistic.errors import InputError
from ballistic.model import POISSON, Mixture, Point, Spacing, Variant, VelocityLaw, time_grid
from ballistic.model.speeds import SPEED_GRID, top_speed
from ballistic.model.times import TIMES_PER_OCTAVE
from ballistic.sampling.lifetimes import LENGTH_STEP, LIGHT_CONES_PER_REPLICA, seconds_per_site
from ballistic.sampling.proof import KnownCounts
from ballistic.sampling.replicas import make_point, replica_seed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

# Longer than for discrete velocities, since there is more to store for each replica.
MIN_REPLICA_LENGTH = 1 << 20
#: `speed_sum` counts in these.
SPEED_UNIT = 2.0**-20
#: Every speed is kept apart at the last time, and at times a factor of four apart before it.
SNAPSHOTS = slice(None, None, -2 * TIMES_PER_OCTAVE)


def continuous_point(
    law: VelocityLaw, *, t_max: float, seed: int, spacing: Spacing = POISSON
) -> Point:
    """Return the point of one law. Its `distribution` only holds the place."""
    placeholder, variant = Mixture.symmetric().distribution, Variant(velocity_law=law)
    return make_point(placeholder, t_max=t_max, seed=seed, spacing=spacing, variant=variant)


def _law(point: Point) -> VelocityLaw:
    if (law := point.variant.velocity_law) is None:
        raise InputError("the continuous observable needs a velocity_law")
    return law


class Continuous:
    """`alive` and the sum of their speeds against time, and `by_speed` at a few times."""

    version = 1
    serves = ("velocity_law",)
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType(
        {"alive": ("time",), "speed_sum": ("time",), "by_speed": ("snapshot", "speed")}
    )

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        times = time_grid(point.t_max)
        return {"time": times, "snapshot": times[SNAPSHOTS][::-1], "speed": SPEED_GRID}

    def particles(self, point: Point) -> int:
        wanted = LIGHT_CONES_PER_REPLICA * 2 * top_speed(_law(point)) * point.t_max
        return max(MIN_REPLICA_LENGTH, LENGTH_STEP * math.ceil(wanted / LENGTH_STEP))

    def seconds(self, point: Point) -> float:
        return self.particles(point) * seconds_per_site(point)

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        import numpy as np

        alive = self.stream(point, replica).T
        # Rounded before they are added, so that the order of adding cannot matter.
        sums = np.rint(alive * (np.array(SPEED_GRID) / SPEED_UNIT)).astype(np.int64)
        return {
            "alive": alive.sum(axis=1),
            "speed_sum": sums.sum(axis=1),
            "by_speed": alive[SNAPSHOTS][::-1].copy(),
        }

    def known_counts(self) -> KnownCounts:
        def point(law: VelocityLaw, spacing: Spacing = POISSON) -> Point:
            return continuous_point(law, t_max=4096, seed=0, spacing=spacing)

        return [
            (point(VelocityLaw("uniform")), "5fb14a6034de082b"),
            # The sieve makes its watchful passes.
            (point(VelocityLaw("gaussian"), Spacing("uniform")), "8634fc9350c1d716"),
            # Survivors abound, so a guard is chosen by depth.
            (point(VelocityLaw("power", -0.9), Spacing("gamma", 0.5)), "273a11d41a0ae183"),
            (point(VelocityLaw("power", 2), Spacing("lattice")), "4a87e0268781f03a"),
        ]

    def stream(
        self,
        point: Point,
        replica: int,
        on_survivors: Callable[[NDArray[np.float64], NDArray[np.float64]], None] | None = None,
    ) -> NDArray[np.int64]:
        """Simulate one replica and return the number alive on (grid speed, time).

        `on_survivors(positions, velocities)` is as for `Lifetimes.stream`, which gives species.
        """
        from ballistic.kernels.continuous import count_alive

        return count_alive(
            _law(point),
            point.spacing,
            particles=self.particles(point),
            t_max=point.t_max,
            seed=replica_seed(point, replica),
            on_survivors=on_survivors,
        )


SAMPLER = Continuous()
