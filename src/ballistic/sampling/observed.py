"""What a user's function says of the particles that are alive at `t_max`.

Its digest is among the point's options, so an edit gives another point. The code itself rides on
the `ObservedPoint` and is in no record: a point that is read from a store cannot be sampled.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from ballistic.errors import BallisticError, PluginError
from ballistic.model import Point
from ballistic.model.spacing import MIN_SHAPE
from ballistic.model.support import has_species
from ballistic.plugins import Observable
from ballistic.sampling.continuous import SAMPLER as CONTINUOUS
from ballistic.sampling.correlations import LATTICE_SLACK, WINDOW_START
from ballistic.sampling.lifetimes import SAMPLER as LIFETIMES
from ballistic.sampling.model import Model
from ballistic.sampling.pairs import LONG_LIFETIMES, stream_of
from ballistic.sampling.proof import KnownCounts
from ballistic.sampling.replicas import proven_sampler, replica_seed
from ballistic.sampling.survivors import LENGTH_MARGIN_SIGMAS

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr
    from numpy.typing import NDArray

    from ballistic.sampling.returned import Values

# How a point's options start that name its function, and its species.
FUNCTION, LABEL = "function_", "label_"
#: The one species of continuous velocities, as `ballistic.simulate` calls it.
CONTINUOUS_SPECIES = "total"
# A guess at what gathering the survivors and a few array operations add to the stream.
SECONDS_PER_SITE = 5e-9
BYTES_PER_SURVIVOR = 60

#: The functions that have given the same answer twice in this process.
_steady: set[tuple[str, str]] = set()


@dataclass(frozen=True, eq=False)
class Stretch:
    """The particles on a stretch of the infinite line, in order of position.

    Attributes
    ----------
    position
        From 0 to `length`, in units of the initial mean gap.
    velocity, species
        Each particle's velocity, and the name of its species.
    time, length
        The same for every replica.
    names
        The species that the model has, whether or not any survive.
    rng
        A NumPy generator that is seeded for this replica.
    """

    position: NDArray[np.float64]
    velocity: NDArray[np.float64]
    time: float
    length: float
    names: tuple[str, ...]
    _kinds: NDArray[np.uint8] = field(repr=False)
    _seed: np.random.SeedSequence = field(repr=False)

    def __len__(self) -> int:
        return len(self.position)

    @cached_property
    def species(self) -> NDArray[np.str_]:
        import numpy as np

        return np.array(self.names)[self._kinds]

    @cached_property
    def rng(self) -> np.random.Generator:
        import numpy as np

        return np.random.default_rng(self._seed)


@dataclass(frozen=True, kw_only=True)
class ObservedPoint(Point):
    """A point that brings its function along, to whichever worker it is sent."""

    code: Observable = field(compare=False, repr=False)


def observed_point(model: Model, observable: Observable, *, time: float, seed: int) -> Point:
    """Return the point at which a function looks at a model."""
    options = _labels(model) | {f"{FUNCTION}{observable.name}_{observable.digest}": 1}
    point = model.point(t_max=time, seed=seed, observable="observed", options=options)
    given = {one.name: getattr(point, one.name) for one in fields(point)}
    return ObservedPoint(**given, code=observable)


def survivors_of(model: Model, *, time: float, seed: int, replica: int) -> Stretch:
    """Return what every observable of this model gets for one replica."""
    point = model.point(t_max=time, seed=seed, observable="observed", options=_labels(model))
    proven_sampler(point)
    return _survivors(point, replica)


def _labels(model: Model) -> dict[str, float]:
    """Number the species as the stream does. A function may go by their names."""
    names = model.names if model.has_species else (CONTINUOUS_SPECIES,)
    return {LABEL + name: index for index, name in enumerate(names)}


def _survivors(point: Point, replica: int) -> Stretch:
    import numpy as np

    labels = sorted((index, key) for key, index in point.options if key.startswith(LABEL))
    names = tuple(key.removeprefix(LABEL) for _, key in labels)
    # Every function sees the same gas, so an edit changes no number that it leaves alone.
    options = tuple(one for one in point.options if not one[0].startswith((FUNCTION, LABEL)))
    gas, sites = replace(point, options=options), stream_of(point).particles(point)
    # No law of gaps has a variance above 1 / MIN_SHAPE.
    length = sites - math.ceil(LENGTH_MARGIN_SIGMAS * math.sqrt(sites / MIN_SHAPE)) - WINDOW_START
    slack = LATTICE_SLACK * (point.spacing.law == "lattice")
    chunks: list[tuple[NDArray[Any], NDArray[Any]]] = []

    def keep(places: NDArray[Any], kinds: NDArray[Any]) -> None:
        places = places - WINDOW_START
        inside = (places >= -slack) & (places < length - slack)
        chunks.append((places[inside], kinds[inside]))

    if not has_species(point.variant):
        CONTINUOUS.stream(gas, replica, keep)
    else:
        LONG_LIFETIMES.stream(gas, replica, keep, chunks.clear)
    position, told = (np.concatenate([[], *(chunk[k] for chunk in chunks)]) for k in (0, 1))
    if not has_species(point.variant):
        kinds, velocity = np.zeros(len(told), np.uint8), told
    else:
        kinds = told.astype(np.uint8)
        velocity = np.array(point.distribution.velocities)[kinds]
    # Two that are about to meet may have passed each other by a rounding error.
    position = np.maximum.accumulate(position.clip(min=0))
    seed = replica_seed(gas, replica).spawn(1)[0]
    return Stretch(position, velocity, point.t_max, float(length), names, kinds, seed)


class Observed:
    """The arrays are those that the function returns, as floating-point numbers."""

    version = 1
    serves = (*LIFETIMES.serves, *CONTINUOUS.serves)
    needs_plugin = True
    #: Only the function knows them.
    dims: Mapping[str, tuple[str, ...]] = MappingProxyType({})

    def coords(self, point: Point) -> Mapping[str, Sequence[float]]:
        return {}

    def particles(self, point: Point) -> int:
        return stream_of(point).particles(point)

    def seconds(self, point: Point) -> float:
        return stream_of(point).seconds(point) + SECONDS_PER_SITE * self.particles(point)

    def memory(self, point: Point) -> float:
        """A majority survives with about its excess, and the others decay as t^(-1/2) or faster."""
        excess = max(0.0, 2 * max(point.distribution.fractions) - 1)
        density = min(1.0, excess + point.t_max**-0.5)
        return BYTES_PER_SURVIVOR * density * self.particles(point)

    def smaller(self, point: Point) -> Point:
        """A function is called only at the times that its study lists."""
        return point

    def known_counts(self) -> KnownCounts:
        return [*LIFETIMES.known_counts(), *CONTINUOUS.known_counts()]

    def sample(self, point: Point, replica: int) -> Values:
        from copy import deepcopy

        if not isinstance(point, ObservedPoint):
            raise BallisticError(f"point {point.id} needs a plug-in, and no store holds code")
        code, survivors = point.code, _survivors(point, replica)
        if (code.digest, code.name) in _steady:
            return _call(code, survivors, replica)
        first, second = (_call(code, one, replica) for one in (deepcopy(survivors), survivors))
        if key := first.difference(second):
            raise PluginError(
                f"the observable {code.name} gave two values of {key!r} for the same survivors; "
                "keep nothing from one call to the next, and draw at random with `survivors.rng`"
            )
        _steady.add((code.digest, code.name))
        return first

    def join(self, point: ObservedPoint, samples: Sequence[Values]) -> xr.Dataset:
        from ballistic.sampling.returned import stacked

        return stacked(point.code.name, samples)


def _call(code: Observable, survivors: Stretch, replica: int) -> Values:
    from ballistic.sampling.returned import Values

    function = code.function()
    try:
        returned = function(survivors)
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"the observable {code.name} failed in {code.source().blame(error)} "
            f"(replica {replica}, with {len(survivors):,} survivors at t = {survivors.time:g})"
        ) from error
    return Values.of(code.name, returned)


SAMPLER = Observed()
