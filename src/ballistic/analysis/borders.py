"""The borders between the phases of a coarse map, as paths through the unit square.

Each cell of the map is cut into two triangles. A border crosses every side whose ends are in
different phases, and a triangle with three phases holds a junction.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from ballistic.analysis.fitting.resampling import Array

NO_PHASE = -1
# Noise splits a junction into several, and makes islands. Both are smaller than this many cells.
NOISE_CELLS = 3
# Deep in a phase a lead says nothing about the distance from its border.
LARGEST_LEAD = 3.0
_AROUND = ((1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1))

Node = tuple[int, int]
Side = frozenset[Node]


@dataclass(frozen=True, slots=True)
class Junction:
    phases: tuple[int, ...]
    place: Array


@dataclass(frozen=True, slots=True)
class Border:
    """A path on (vertex, coordinate), the phases to its left and right, and its ends' junctions."""

    path: Array
    left: int
    right: int
    ends: tuple[int | None, int | None]

    @property
    def length(self) -> float:
        return float(self._distances()[-1])

    def at(self, share: float) -> Array:
        """Return the place at a share of the way along."""
        way = self._distances()
        return np.array([np.interp(share * way[-1], way, column) for column in self.path.T])

    def _distances(self) -> Array:
        return np.append(0, np.linalg.norm(np.diff(self.path, axis=0), axis=1).cumsum())


def phase_scores(earlier: Array, last: Array) -> Array:
    """Return where ln c is heading, from counts at two times. The highest names the phase.

    Near a border the species that leads may be the one that is falling behind.
    """
    return 3 * np.log(last + 0.5) - 2 * np.log(earlier + 0.5)


def phases_of(scores: Array) -> NDArray[np.int64]:
    """Return the phase at each node, from scores on (x, y, phase) that are NaN where none is.

    A node that has no neighbour of its own phase takes that of most of them.
    """
    found = np.where(np.isnan(scores).all(axis=-1), NO_PHASE, np.nan_to_num(scores).argmax(axis=-1))
    padded = np.pad(found, 1, constant_values=NO_PHASE)
    for i, j in np.argwhere(found != NO_PHASE):
        around = Counter(padded[i + 1 + di, j + 1 + dj] for di, dj in _AROUND)
        del around[NO_PHASE]
        if around and found[i, j] not in around:
            found[i, j] = padded[i + 1, j + 1] = around.most_common(1)[0][0]
    return found


def find_borders(scores: Array) -> tuple[list[Border], list[Junction]]:
    """Return the borders and junctions of a map with as many nodes each way."""
    phases, cells = phases_of(scores), len(scores) - 1
    linked: dict[Side, list[Side | int]] = defaultdict(list)
    junctions: list[Junction] = []
    for triangle in _triangles(phases):
        sides = [
            Side(pair) for pair in combinations(triangle, 2) if len({*map(phases.item, pair)}) > 1
        ]
        for side in sides:
            linked[side] += [len(junctions)] if len(sides) == 3 else [s for s in sides if s != side]
        if len(sides) == 3:
            place = np.mean([_crossing(side, phases, scores) for side in sides], axis=0)
            junctions.append(Junction(tuple(sorted(map(phases.item, triangle))), place / cells))
    borders = []
    for chain in _chains(linked):
        first, last = (end if isinstance(end, int) else None for end in (chain[0], chain[-1]))
        path = np.array(
            [
                junctions[link].place
                if isinstance(link, int)
                else _crossing(link, phases, scores) / cells
                for link in chain
            ]
        )
        borders.append(Border(path, *_flanks(chain, path * cells, phases), (first, last)))
    return _without_noise(borders, junctions, NOISE_CELLS / cells)


def _triangles(phases: NDArray[np.int64]) -> Iterator[tuple[Node, ...]]:
    """The diagonals run as the side does beyond which two fractions add up to more than 1."""
    for i, j in np.ndindex(len(phases) - 1, len(phases) - 1):
        for corner in (i, j), (i + 1, j + 1):
            triangle = corner, (i + 1, j), (i, j + 1)
            if NO_PHASE not in map(phases.item, triangle):
                yield triangle


def _crossing(side: Side, phases: NDArray[np.int64], scores: Array) -> Array:
    a, b = sorted(side)
    leads = [
        scores[own][phases[own]] - scores[own][phases[other]] for own, other in ((a, b), (b, a))
    ]
    near, far = np.clip(leads, 0.1, LARGEST_LEAD)
    return np.add(a, np.subtract(b, a) * near / (near + far))


def _chains(linked: dict[Side, list[Side | int]]) -> Iterator[list[Side | int]]:
    """Yield each run of crossed sides, with the junction at either end if it has one."""
    seen: set[Side] = set()

    def walk(link: Side | int, before: Side | int) -> Iterator[Side | int]:
        while not isinstance(link, int) and link not in seen:
            seen.add(link)
            yield link
            if not (onward := [one for one in linked[link] if one != before]):
                return
            before, link = link, onward[0]
        # It has come to a junction, or round to where it started.
        yield link

    for side, links in linked.items():
        if side not in seen:
            seen.add(side)
            forward = [*walk(links[0], side)]
            backward = [*walk(links[1], side)] if len(links) > 1 and forward[-1] != side else []
            yield [*reversed(backward), side, *forward]


def _flanks(chain: list[Side | int], path: Array, phases: NDArray[np.int64]) -> tuple[int, int]:
    """Return the phases on the left and on the right of a path through some sides."""
    k, side = next((k, link) for k, link in enumerate(chain) if not isinstance(link, int))
    (a, b), (dx, dy) = (
        sorted(side),
        path[k + 1] - path[k] if k + 1 < len(path) else path[k] - path[k - 1],
    )
    a_is_left = dx * (a[1] - b[1]) > dy * (a[0] - b[0])
    return (phases.item(a), phases.item(b)) if a_is_left else (phases.item(b), phases.item(a))


def _without_noise(
    borders: list[Border], junctions: list[Junction], size: float
) -> tuple[list[Border], list[Junction]]:
    """Join junctions of the same phases that lie close together, and drop the tiniest loops."""
    kept: list[Junction] = []
    places: dict[int | None, int | None] = {None: None}
    for index, junction in enumerate(junctions):
        twins = (
            k
            for k, other in enumerate(kept)
            if other.phases == junction.phases
            and np.linalg.norm(other.place - junction.place) < size
        )
        places[index] = next(twins, len(kept))
        kept += [junction] * (places[index] == len(kept))
    joined = [replace(one, ends=(places[one.ends[0]], places[one.ends[1]])) for one in borders]
    return [
        one
        for one in joined
        if one.length > 2 * size or one.ends[0] != one.ends[1] or _is_open(one, size)
    ], kept


def _is_open(border: Border, size: float) -> bool:
    """Tell whether a border without junctions leads somewhere, as one across a corner does."""
    reach = np.linalg.norm(border.path[-1] - border.path[0])
    return border.ends[0] is None and bool(reach > max(border.length, size / NOISE_CELLS) / 2)
