"""The contract between a study kind and the pipeline."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, Self

from pydantic import Field

from ballistic.analysis.fitting.status import OK, Cause, Status
from ballistic.analysis.text import describe, with_plain_text
from ballistic.errors import PluginError
from ballistic.plugins import Observable
from ballistic.sampling import Request, sample_replicas
from ballistic.studies.grid import ModelGrid
from ballistic.studies.values import Settings, StudyName
from ballistic.surroundings.blame import PLUGIN_PREFIX

if TYPE_CHECKING:
    import xarray as xr

    from ballistic.analysis.fitting.result import Measured


class Source(Protocol):
    """Where a study gets its replicas."""

    def fetch(self, requests: Sequence[Request]) -> Iterator[xr.Dataset]:
        """Yield, for each request in order, what `sample_replicas(point, 0, replicas)` gives.

        Everything missing from one call is simulated in parallel, so ask for much at once.
        """


class InProcess:
    """A source that simulates in this thread and stores nothing."""

    def fetch(self, requests: Sequence[Request]) -> Iterator[xr.Dataset]:
        return (sample_replicas(request.point, 0, request.replicas) for request in requests)


@dataclass(frozen=True, slots=True)
class Estimate:
    """One row of estimates.csv. `status` is ``ok``, or why the value is not to be trusted.

    A `Status` brings its cause along. Bare text is known by its headline, or has `Cause.OTHER`.
    """

    quantity: str
    value: float
    error: float
    status: str = OK
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    #: The part of `error` that other seeds share. No table keeps it.
    systematic: float = field(default=0.0, kw_only=True, compare=False, repr=False)

    @classmethod
    def of(cls, quantity: str, found: Measured, parameters: Mapping[str, float | str]) -> Self:
        """Return the row for an estimator's result."""
        value, shared = float(found.value), float(found.systematic)
        return cls(quantity, value, found.error, found.status, parameters, systematic=shared)

    @classmethod
    def rows(cls, found: Mapping[str, Measured], where: Mapping[str, float | str]) -> list[Self]:
        """Return the rows for results by quantity, at the same parameters."""
        return [cls.of(quantity, one, where) for quantity, one in found.items()]

    @property
    def cause(self) -> Cause:
        """What the status means to a program."""
        return Status(self.status).cause


@dataclass(frozen=True, slots=True)
class StudyResult:
    """A study's estimates, and its datasets, each of which is saved as ``<key>.zarr``."""

    estimates: Sequence[Estimate]
    datasets: Mapping[str, xr.Dataset]

    def __post_init__(self) -> None:
        plain = {key: with_plain_text(dataset) for key, dataset in self.datasets.items()}
        object.__setattr__(self, "datasets", plain)


class Study(Settings):
    """The settings of a study, and how to carry it out.

    A kind's module is imported whenever a config is read, so it imports NumPy, xarray and the
    analysis only inside `run`.
    """

    name: StudyName = Field(description="The folder, under `results`, for this study's outputs.")
    kind: str

    #: Whether `run` decides what to sample from what it has seen.
    adaptive: ClassVar[bool] = False
    #: Whether `run` leaves all fitting to `assembly.each_point`, which spreads it over the workers.
    #: If not, one worker calls `run`.
    pointwise: ClassVar[bool] = False
    #: The datasets, of one dimension each, that are also saved as ``<key>.csv``.
    tables: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "run" in vars(cls):
            cls.run = _with_coordinates(cls.run)  # type: ignore[method-assign]

    @property
    def uses_plugins(self) -> bool:
        """Whether the result depends on a user's code."""
        is_theirs = type(self).__module__.startswith(PLUGIN_PREFIX)
        return is_theirs or any(isinstance(value, Observable) for _, value in self)

    @abstractmethod
    def dataset_names(self) -> tuple[str, ...]:
        """Return the keys of the datasets that `run` gives."""

    def coordinates(self, dataset: str) -> dict[str, float | str]:
        """Return the single values that label a dataset, so that it can be joined to a sweep.

        What `run` returns gains them as coordinates, unless it already has their names.
        """
        return self.scalars() if isinstance(self, ModelGrid) else {}

    def requests(self, seed: int) -> list[Request]:
        """Return what `run` fetches; for an adaptive study, the part known beforehand."""
        return []

    def particle_budget(self) -> float | None:
        """Return the most particles that an adaptive study may fetch."""
        return None

    def main_observable(self) -> str | None:
        """Return what a search spends its budget on, if its first points are far cheaper."""
        return None

    def excess_reason(self) -> str | None:
        """Return a reason of the kind's own why a point may take more than `particles`."""
        return None

    @abstractmethod
    def run(self, source: Source, seed: int) -> StudyResult:
        """Fetch replicas and analyse them. The result depends on the settings and seed alone."""


def _with_coordinates(run: Callable[..., StudyResult]) -> Callable[..., StudyResult]:
    @wraps(run)
    def labelled(study: Study, *args: Any, **options: Any) -> StudyResult:
        result, datasets = run(study, *args, **options), {}
        if run.__module__.startswith(PLUGIN_PREFIX) and type(study).run is labelled:
            _check_result(study, result)
        for key, dataset in result.datasets.items():
            taken = {*dataset.variables, *dataset.dims}
            new = {name: one for name, one in study.coordinates(key).items() if name not in taken}
            datasets[key] = dataset.assign_coords(describe(type(dataset)(coords=new)).coords)
        return replace(result, datasets=datasets)

    return labelled


def _check_result(study: Study, result: Any) -> None:
    """Name what is wrong with a plug-in's result, which would otherwise fail far from its cause."""
    method = f"{type(study).__name__}.run"
    if not isinstance(result, StudyResult):
        raise PluginError(f"{method} returned a {type(result).__name__}; return a StudyResult")
    if not all(isinstance(row, Estimate) for row in result.estimates):
        raise PluginError(f"{method} must give its estimates as a list of Estimate")
    if set(result.datasets) != set(names := study.dataset_names()):
        raise PluginError(
            f"{method} returned the datasets {list(result.datasets)}, but dataset_names gives "
            f"{names!r}; make them agree"
        )
