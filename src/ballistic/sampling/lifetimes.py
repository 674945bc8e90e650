"""How many particles of each velocity are alive at each grid time."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from ballistic.model import Mixture, Point, Spacing, time_grid
from ballistic.model.support import RULES, has_rule
from ballistic.sampling.proof import KnownCounts, known_table, known_variants
from ballistic.sampling.replicas import make_point, replica_seed

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

MIN_REPLICA_LENGTH = 1 << 17
# A replica needs one light cone of margin, so this many waste 1 particle in 11.
LIGHT_CONES_PER_REPLICA = 10
LENGTH_STEP = 1 << 12
SECONDS_PER_PARTICLE = 8e-9
# What is added to that by gamma gaps, by the kernel for general rules, and by each particle at rest
# under such a rule, since those pile up.
SECONDS_FOR_GAMMA = 24e-9
SECONDS_FOR_RULE = 12e-9
SECONDS_AT_REST = 35e-9


def seconds_per_site(point: Point) -> float:
    """Guess the core time that a stream spends on each site."""
    seconds = SECONDS_PER_PARTICLE + SECONDS_FOR_GAMMA * (point.spacing.law == "gamma")
    if has_rule(point.spacing, variant := point.variant):
        shares = dict(zip(point.distribution.velocities, point.distribution.fractions, strict=True))
        seconds += SECONDS_FOR_RULE + SECONDS_AT_REST * shares.get(0, 0) * variant.clusters.mean
    return seconds


class Lifetimes:
    """`alive` on (velocity, time); over the replica's particles, it is the concentration."""

    version = 1
    serves = RULES
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType({"alive": ("velocity", "time")})

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        return {"velocity": point.distribution.velocities, "time": time_grid(point.t_max)}

    def particles(self, point: Point) -> int:
        wanted = LIGHT_CONES_PER_REPLICA * point.distribution.span * point.t_max
        return max(MIN_REPLICA_LENGTH, LENGTH_STEP * math.ceil(wanted / LENGTH_STEP))

    def seconds(self, point: Point) -> float:
        return self.particles(point) * seconds_per_site(point)

    def sample(self, point: Point, replica: int) -> Mapping[str, NDArray[np.int64]]:
        return {"alive": self.stream(point, replica)}

    def known_counts(self) -> KnownCounts:
        def point(mixture: Mixture, t_max: float, *law: Any) -> Point:
            return make_point(mixture.distribution, t_max=t_max, seed=0, spacing=Spacing(*law))

        many = Mixture.general(range(64), [1 / 64] * 64)
        return [
            # Long enough to settle several times, and to carry particles over.
            (point(Mixture.symmetric(p0=0.25), 131072), "f0e06b4e36501afa"),
            # Where slow particles dominate, the sieve makes its watchful passes.
            (point(Mixture.symmetric(p1=0.9, epsilon=0.01), 8192), "62274583461bcfe7"),
            # Survivors abound, so a guard is chosen by depth.
            (point(Mixture.symmetric(p0=0.75), 8192, "uniform"), "27695cff38d38c21"),
            # The gamma law is drawn differently below shape 1, and so are many species.
            (point(Mixture.general([-1, 2], [0.4, 0.6]), 2048, "gamma", 0.5), "90e78928ea3e6482"),
            (point(many, 64, "gamma", 4), "d19d5b9970efff9c"),
            *known_variants(
                partial(make_point, t_max=8192, seed=0),
                "d911a48c1fb00de0",
                "743d823f3fff8080",
                "eac2c5d962d145d3",
            ),
            known_table(partial(make_point, t_max=8192, seed=0), "0d8a45806d8e31fb"),
        ]

    def stream(
        self,
        point: Point,
        replica: int,
        on_survivors: Callable[[NDArray[np.float64], NDArray[np.int64]], None] | None = None,
        on_restart: Callable[[], None] | None = None,
    ) -> NDArray[np.int64]:
        """Simulate one replica and return `alive`.

        `on_survivors(positions, species)` sees each counted survivor once, in chunks from left
        to right. Positions are those at `t_max`, from the start of the counted window, whose
        length is close to the replica's particles. Species index the distribution's velocities.
        A variant's replica may have to start again; `on_restart()` must then forget them all.
        """
        from ballistic.kernels.rules.stream import count_fates
        from ballistic.kernels.stream import count_alive

        run: dict[str, Any] = {
            "particles": self.particles(point),
            "t_max": point.t_max,
            "seed": replica_seed(point, replica),
            "on_survivors": on_survivors,
        }
        if has_rule(point.spacing, point.variant):
            model = point.distribution, point.spacing, point.variant
            return count_fates(*model, **run, on_restart=on_restart).alive
        return count_alive(point.distribution, point.spacing, **run)


SAMPLER = Lifetimes()
