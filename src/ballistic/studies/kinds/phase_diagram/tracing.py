"""Trace the borders of a plane's coarse map with searches, all of which run side by side.

A *station* is a search across a border, along one number with the other held fixed. The first are
spread evenly along the map's border. Later ones go halfway between two located points, wherever the
line bends or some have failed. A junction is a search along both numbers.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ballistic.analysis.borders import Border, Junction
from ballistic.analysis.fitting.resampling import Array
from ballistic.analysis.fitting.result import Measured
from ballistic.model import canonical
from ballistic.studies.base import Source
from ballistic.studies.kinds.phase_diagram.plane import Plane
from ballistic.studies.search.base import Search
from ballistic.studies.search.ring import Ring
from ballistic.studies.search.space import Space, overlap
from ballistic.studies.search.start import flanked
from ballistic.studies.search.together import run_together

# Lengths are in the unit square. A border between these lengths gets the study's number of points.
SHORT, LONG = 0.25, 1.5
SHORTEST_STEP = 1 / 40
# A line is drawn straight between its points, and need not follow bends smaller than this.
FINEST_BEND = 0.004
MOST_ROUNDS = 4
# A guess is rounded to this many steps a side, so that a tighter tolerance finds it in the store.
GUESS_STEPS = 200
# A border that leaves the plane at a smaller sine than this is not sought along the plane's side.
SHALLOWEST = 0.3


class Vertex(NamedTuple):
    """A point of a line."""

    #: How far along the map's border it was sought, from 0 to 1.
    share: float
    search: Search
    #: Both numbers, with their errors; None if it was not located.
    point: list[Measured] | None


@dataclass
class Tracer:
    """The searches of one plane."""

    plane: Plane
    borders: list[Border]
    junctions: list[Junction]
    #: Makes a search from the fields that differ between searches.
    new_search: Callable[..., Search]
    points: int
    cell: float
    tolerance: float
    junction_searches: list[Search | None] = field(default_factory=list)
    #: For each border, its stations by how far along it they lie.
    stations: list[dict[float, Search]] = field(default_factory=list)

    @property
    def phases(self) -> list[str]:
        return list(self.plane.space.teams)

    def label(self, phases: Sequence[int]) -> str:
        return "/".join(sorted(self.phases[k] for k in phases))

    def first_searches(self) -> Iterator[Search]:
        self.junction_searches = list(map(self._junction, self.junctions))
        yield from filter(None, self.junction_searches)
        for index, border in enumerate(self.borders):
            self.stations.append({})
            first, last = (end is not None for end in border.ends)
            shares = np.linspace(0, 1, self._wanted(border) + first + last)
            for share in shares[first : len(shares) - last].tolist():
                yield from self._open(index, share, *self._near(border, share))

    def further_searches(self) -> Iterator[Search]:
        for index in range(len(self.borders)):
            for share, guess, direction in list(self._gaps(index)):
                yield from self._open(index, share, guess, direction)

    def line(self, index: int) -> list[Vertex]:
        """Return a border's stations in order, between its junctions."""
        first, last = (
            None if k is None else self.junction_searches[k] for k in self.borders[index].ends
        )
        searches = [(0.0, first), *sorted(self.stations[index].items()), (1.0, last)]
        return [Vertex(share, one, self.point(one)) for share, one in searches if one]

    def point(self, search: Search) -> list[Measured] | None:
        found = dict(zip(search.space.names, search.positions(), strict=True))
        point = [found.get(name) or Measured(search.row[name], 0) for name in self.plane.names]
        return point if search.readings else None

    def _wanted(self, border: Border) -> int:
        share = min(border.length / SHORT, max(border.length / LONG, 1))
        return max(math.ceil(self.points * share), 2)

    def _near(self, border: Border, share: float) -> tuple[Array, Array]:
        """Return a place on the map's border, and its direction there over a few cells."""
        reach = 1.5 * self.cell / border.length
        return border.at(share), border.at(share + reach) - border.at(share - reach)

    def _gaps(self, index: int) -> Iterator[tuple[float, Array, Array]]:
        """Yield the share, the place and the line's direction for each further station."""
        line = self.line(index)
        located = [one for one in line if one.point]
        if len(located) < 2:
            # The ends are the likeliest to fail, so its middle gets a chance too.
            for share in sorted({1 / 3, 2 / 3} - {*self.stations[index]}):
                yield share, *self._near(self.borders[index], share)
            return
        # A line whose last station failed, as one beyond its end does, is followed further out.
        for end, side in (located[0], -1), (located[-1], 1):
            if beyond := [one.share for one in line if side * (one.share - end.share) > 0]:
                share = (end.share + min(beyond, key=lambda share: side * share)) / 2
                if abs(share - end.share) * self.borders[index].length > SHORTEST_STEP:
                    yield share, *self._near(self.borders[index], share)
        places = np.array([self.plane.unit([x.value for x in one.point or ()]) for one in located])
        errors = np.array([[x.error for x in one.point or ()] for one in located])
        chords = np.diff(places, axis=0)
        lengths, blur = np.linalg.norm(chords, axis=1), (errors / self.plane.widths).max(axis=1)
        # A smooth line misses a chord's middle by an eighth of its length times the angle turned.
        angles = np.abs(np.diff(np.unwrap(np.arctan2(*chords.T))))
        turns = np.maximum(np.append(angles, 0), np.append(0, angles))
        allowed = np.maximum(self.tolerance / min(self.plane.widths), FINEST_BEND)
        split = turns * lengths / 8 > np.maximum(allowed, blur[1:] + blur[:-1])
        split |= len(located) == 2 and lengths[0] > SHORT  # two points show no bend
        lacking = self._wanted(self.borders[index]) - sum(v.search.directions == 1 for v in located)
        split[np.argsort(-lengths, kind="stable")[: max(lacking, 0)]] = True
        for k, (before, after) in enumerate(pairwise(located)):
            if split[k] and lengths[k] > 2 * SHORTEST_STEP:
                # Next to a junction there may be failed stations, which lay beyond it.
                tried = [s for s in self.stations[index] if before.share < s < after.share]
                ending = max(before.search.directions, after.search.directions) > 1
                if not tried or (ending and len(tried) < 3):
                    share = (before.share + min([*tried, after.share])) / 2
                    yield share, places[k] + chords[k] / 2, chords[k]

    def _open(self, index: int, share: float, guess: Array, direction: Array) -> Iterator[Search]:
        """Yield a new station, unless one of the border's phases is absent there."""
        border, plane = self.borders[index], self.plane
        direction = direction / (np.linalg.norm(direction) or 1.0)
        sines, inward = np.abs(direction), direction * math.copysign(self.cell, 0.5 - share)
        on_side = np.isclose(np.abs(guess - 0.5), 0.5) & (sines > SHALLOWEST)
        for place, held in (
            (guess, (sines + on_side).argmax()),
            (guess + inward / 2, sines.argmax()),
        ):
            values = self._values(place)
            varied, row = 1 - held, {**plane.row, plane.names[held]: values[held]}
            across = Space.of(plane.settings, [plane.names[varied]], row)
            if space := self._with_rivals(across, (border.left, border.right)):
                between = overlap(plane.ends[varied], space.widest[0])
                near = flanked(space, values[varied], self.cell * plane.widths[varied] / 2)
                row = {"phases": self.label((border.left, border.right)), **row}
                search = self.new_search(space=space, between=[between], guess=near, row=row)
                self.stations[index][share] = search
                yield search
                return

    def _junction(self, junction: Junction) -> Search | None:
        plane, space = self.plane, self._with_rivals(self.plane.space, junction.phases)
        if not space:
            return None
        middle, centre = np.array(space.middle), np.array(self._values(junction.place))
        centre = middle + (centre - middle) * space.room(space.middle, (centre - middle).tolist())
        guess = Ring(centre, np.diag(plane.widths) * self.cell / 2)
        row = {"phases": self.label(junction.phases), **plane.row}
        return self.new_search(space=space, between=plane.ends, guess=guess, row=row)

    def _values(self, place: Array) -> list[float]:
        """Return round values near a place, but the plane's own at its sides."""
        plane, rounded = self.plane, []
        for x, (low, high) in zip(plane.values(place.tolist()), plane.ends, strict=True):
            step = float(f"{(high - low) / GUESS_STEPS:.0e}")
            inner = canonical(round(x / step) * step)
            rounded.append(low if x < low + step else high if x > high - step else inner)
        return rounded

    def _with_rivals(self, space: Space, phases: Sequence[int]) -> Space | None:
        rivals = tuple(self.plane.space.teams[self.phases[k]] for k in phases)
        present = (
            {name for group in space.groups.values() for name in group} if space.has_room else ()
        )
        whole = all(name in present for rival in rivals for name in rival)
        return replace(space, rivals=rivals) if whole else None


def trace(tracers: Sequence[Tracer], source: Source) -> None:
    searches = [search for tracer in tracers for search in tracer.first_searches()]
    for rounds_left in reversed(range(MOST_ROUNDS)):
        run_together(searches, source)
        if not rounds_left:
            return
        searches = [search for tracer in tracers for search in tracer.further_searches()]
