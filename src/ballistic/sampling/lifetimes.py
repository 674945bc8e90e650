"""How many particles of each velocity are alive at each grid time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING

from ballistic.model import Point, time_grid
from ballistic.sampling.replicas import replica_seed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MIN_REPLICA_LENGTH = 1 << 17
# A replica needs one light cone of margin, so this many waste 1 particle in 11.
LIGHT_CONES_PER_REPLICA = 10
LENGTH_STEP = 1 << 12
SECONDS_PER_PARTICLE = {"poisson": 6e-9, "uniform": 6e-9, "gamma": 30e-9}


class Lifetimes:
    """`alive` on (velocity, time); over the replica's particles, it is the concentration."""

    version = 1
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType({"alive": ("velocity", "time")})

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        return {"velocity": point.distribution.velocities, "time": time_grid(point.t_max)}

    def particles(self, point: Point) -> int:
        wanted = LIGHT_CONES_PER_REPLICA * point.distribution.span * point.t_max
        return max(MIN_REPLICA_LENGTH, LENGTH_STEP * math.ceil(wanted / LENGTH_STEP))

    def seconds(self, point: Point) -> float:
        return self.particles(point) * SECONDS_PER_PARTICLE[point.spacing.law]

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        return {"alive": self.stream(point, replica)}

    def stream(
        self,
        point: Point,
        replica: int,
        on_survivors: Callable[[NDArray[np.float64], NDArray[np.int64]], None] | None = None,
    ) -> NDArray[np.int64]:
        """Simulate one replica and return `alive`.

        `on_survivors(positions, species)` sees each counted survivor once, in chunks from left
        to right. Positions are those at `t_max`, from the start of the counted window, whose
        length is close to the replica's particles. Species index the distribution's velocities.
        """
        from ballistic.kernels.stream import count_alive

        return count_alive(
            point.distribution,
            point.spacing,
            particles=self.particles(point),
            t_max=point.t_max,
            seed=replica_seed(point, replica),
            on_survivors=on_survivors,
        )


SAMPLER = Lifetimes()
