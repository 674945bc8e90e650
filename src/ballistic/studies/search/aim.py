"""What a set of steered cascades is asked for, and what it says about the next set."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ballistic.analysis.cascade.trajectory import Trajectory, log_ratios
from ballistic.analysis.fitting.resampling import Array, row_error
from ballistic.model import MAX_CASCADE_TIME, Point
from ballistic.model.levels import level_times
from ballistic.sampling.steered_cascade import (
    LEVELS_PER_AIM,
    NO_RIVAL,
    Course,
    Table,
    steered_point,
)
from ballistic.studies.search.ring import TOWARDS_A_SIDE
from ballistic.studies.search.space import Space, Species

# Rounding keeps the analysis's last digits, which differ between machines, from choosing a point.
PLACE_DIGITS, AIM_DIGITS = 5, 3
# A step changes no log ratio by more than this. Further off, the linear response is too rough.
LONGEST_STEP = 0.7
DIFFERENCE = 1e-6
# A difference is taken to miss the derivative by this share of itself.
BEND = 0.15


@dataclass(frozen=True, slots=True)
class Aim:
    """A place, and the ratios at which cascades from there are held."""

    space: Space
    place: tuple[float, ...]
    ratios: Table = ()

    @property
    def unit(self) -> float:
        """The speed that is 1 in the cascades: a power of two, by which division is exact."""
        lattice = self.space.typical.spacing.law == "lattice"
        return 1.0 if lattice else 2.0 ** math.ceil(math.log2(self.space.top_speed) - 1e-9)

    @property
    def first_time(self) -> float:
        """The time of the first level, in the cascades' units."""
        return (
            level_times(self.space.model(self.place).distribution, 0, steered=True)[0] * self.unit
        )

    @property
    def meeting_time(self) -> float:
        """When the nearest velocities meet, in the cascades' units."""
        return self.space.meeting_time(self.place) * self.unit

    @property
    def groups(self) -> list[Species]:
        """The space's groups, and then each species that never occurs."""
        groups = list(self.space.groups.values())
        return groups + [(s,) for s in self.space.typical.names if not any(s in g for g in groups)]

    @property
    def rivals(self) -> list[int]:
        """The rival that each of `groups` belongs to."""
        rival = _index_of(self.space.rivals)
        return [rival.get(group[0], NO_RIVAL) for group in self.groups]

    @property
    def teams(self) -> list[int]:
        """The team that each of `groups` belongs to, or −1 if it never occurs."""
        team = _index_of(self.space.teams.values())
        return [team.get(group[0], -1) for group in self.groups]

    def point(self, *, t_max: float, pool: int, seed: int, boxes: bool = False) -> Point:
        """`t_max` is in the cascades' units."""
        model, group = self.space.model(self.place), _index_of(self.groups)
        course = Course(
            [group[s] for s in model.names], self.rivals, self._gains(), self.ratios, boxes
        )
        velocities = tuple(v / self.unit for v in model.distribution.velocities)
        distribution = replace(model.distribution, velocities=velocities)
        longest = MAX_CASCADE_TIME / 2 ** max(math.ceil(math.log2(distribution.span / 2)), 0)
        return steered_point(
            distribution,
            course,
            t_max=min(t_max, longest),
            pool=pool,
            seed=seed,
            spacing=model.spacing,
            variant=model.variant,
        )

    def _gains(self) -> Table:
        if not self.space.only_fractions:
            return ()

        def fractions(step: Array) -> Array:
            mixture = self.space.model((self.place + step).tolist()).mixture
            return np.array([mixture.fractions[mixture.species.index(g[0])] for g in self.groups])

        steps = DIFFERENCE * np.eye(len(self.place))
        here = fractions(0 * steps[0])
        changes = np.transpose([fractions(step) - here for step in steps])
        return _rounded(changes / DIFFERENCE / np.where(here > 0, here, np.inf)[:, None], 4)

    def moved(self, step: Array) -> Self:
        """Return the aim a step away, or most of the way to a side of the space."""
        share = self.space.room(self.place, step.tolist(), 1 / TOWARDS_A_SIDE) * TOWARDS_A_SIDE
        (place,) = _rounded([self.place + share * step], PLACE_DIGITS)
        return replace(self, place=tuple(place)) if self.space.contains(place) else self

    def corrected(self, trajectory: Trajectory, step: Array) -> Self:
        """Return the aim that Newton's method takes from these cascades, whose shift is `step`."""
        share = LONGEST_STEP / max(trajectory.distance.max(), LONGEST_STEP)
        logs = trajectory.log_concentration[0] + (1 - share) * trajectory.departure[0]
        levels = np.arange(len(trajectory.times))
        knots = levels[:-1:LEVELS_PER_AIM]
        # Straight lines between the knots follow the ratios, but not their noise.
        lines = np.transpose([np.interp(levels, knots, unit) for unit in np.eye(len(knots))])
        ratios = np.exp(np.linalg.lstsq(lines, log_ratios(logs, len(step)).T)[0])
        return replace(self.moved(share * step), ratios=_rounded(ratios, AIM_DIGITS))


@dataclass(frozen=True, slots=True)
class Exchange:
    """What a cascade's shift is worth in the varied numbers.

    A cascade knows its derivatives by the fractions. For other numbers it gives its shift as a
    tilt of the first level, and trial cascades on either side show how the numbers change that.
    """

    #: Jackknife rows on (row, direction of the shift, number).
    rows: Array

    @classmethod
    def none(cls, directions: int) -> Self:
        return cls(np.eye(directions)[None])

    @classmethod
    def of(cls, places: Array, shifts: Sequence[Array]) -> Self:
        """Take pairs of places, and the jackknife rows of the shift at each."""
        changes = np.stack(shifts[1::2], axis=1) - np.stack(shifts[::2], axis=1)
        return cls(-np.linalg.pinv(changes) @ (places[1::2] - places[::2]))

    @property
    def rate(self) -> Array:
        return self.rows[0]

    @property
    def noise(self) -> float:
        """The relative error of the worst known number."""
        errors = np.linalg.norm(row_error(self.rows), axis=0)
        return float((errors / np.linalg.norm(self.rate, axis=0)).max())

    def doubt(self, shift: Array, weights: Array) -> float:
        """Return the error that the rate brings to a weighted sum of the numbers' shifts."""
        rows = shift @ self.rows @ weights
        return float(np.hypot(row_error(rows), BEND * rows[0] * (len(rows) > 1)))


def _index_of(parts: Iterable[Species]) -> dict[str, int]:
    """Return which of some parts each species is in."""
    return {name: k for k, species in enumerate(parts) for name in species}


def _rounded(rows: Sequence[Array] | Array, digits: int) -> list[list[float]]:
    return [[float(f"{x:.{digits}g}") for x in row] for row in rows]
