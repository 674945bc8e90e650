"""A rectangle of two numbers of a model, at one row of its other parameters."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ballistic.errors import InputError
from ballistic.model import canonical
from ballistic.sampling import Model
from ballistic.studies.model_settings import Ends, ModelSettings
from ballistic.studies.search.space import Place, Space, overlap
from ballistic.studies.values import NotNegative, Settings

SHORTEST_CASCADE = 2.0**20


class Span(Settings):
    """The range of one number."""

    start: NotNegative = Field(alias="from", description="The lowest value.")
    to: NotNegative = Field(description="The highest value.")
    axis: Literal["x", "y"] | None = Field(
        None, description="Where the figure shows it. If left out, the first number is x."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_a_pair(cls, given: Any) -> Any:
        if isinstance(given, list | tuple) and len(given) == 2:
            return dict(zip(("from", "to"), given, strict=True))
        if not isinstance(given, dict | cls):
            raise ValueError("give a range, as in {from: 0, to: 0.4}")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.start < self.to:
            raise ValueError("`from` must be below `to`")
        return self


@dataclass(frozen=True)
class Plane:
    """Places within it are given in the unit square."""

    settings: ModelSettings
    spans: Mapping[str, Span]
    row: dict[str, Any]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.spans)

    @cached_property
    def space(self) -> Space:
        return Space.of(self.settings, self.names, self.row)

    @cached_property
    def ends(self) -> list[Ends]:
        """A number that is no fraction or chance, such as epsilon, stops at its limits."""
        given = [(span.start, span.to) for span in self.spans.values()]
        pairs = zip(given, self.space.widest, strict=True)
        shared = [self._reaches_zero(name) for name in self.names]
        return [
            own if free else overlap(own, most)
            for (own, most), free in zip(pairs, shared, strict=True)
        ]

    def check(self, method: str, t_limit: float) -> None:
        """Raise `ValueError` unless there can be phases to trace."""
        where, space = f"with {self.row or 'these settings'}", self.space
        corner = dict(zip(self.names, self.values((0, 0)), strict=True))
        if not (
            space.has_room and min(self.widths) > 0 and self.settings.possible(self.row | corner)
        ):
            raise ValueError(
                f"{where} the whole plane is impossible; lower its `from`, or a fixed fraction"
            )
        for (name, span), (_, highest) in zip(self.spans.items(), space.widest, strict=True):
            if highest <= 1 < span.to:
                raise ValueError(f"the plane has {name} up to {span.to:g}, but it cannot exceed 1")
        if len(space.teams) < 2:
            raise ValueError(f"{where} {self.settings.without_rivals()}")
        space.model(space.elsewhere).check("lifetimes")
        if method == "cascade":
            space.model(space.elsewhere).check("steered_cascade")
            if t_limit < (least := SHORTEST_CASCADE / space.top_speed):
                raise ValueError(
                    f"t_max is {t_limit:g}, but cascades locate nothing before t = {least:.0f}; "
                    "raise it, or set `method: stream`"
                )

    def _reaches_zero(self, name: str) -> bool:
        return self.model({name: 0.0}, checked=False) is not None

    @property
    def widths(self) -> list[float]:
        return [high - low for low, high in self.ends]

    def values(self, unit: Place) -> list[float]:
        pairs = zip(unit, self.ends, strict=True)
        return [canonical(low * (1 - u) + high * u) for u, (low, high) in pairs]

    def unit(self, values: Sequence[float]) -> list[float]:
        return [(x - low) / (high - low) for x, (low, high) in zip(values, self.ends, strict=True)]

    def model(self, values: Mapping[str, float], *, checked: bool = True) -> Model | None:
        """Return the model at some values of the numbers, or None in an impossible corner."""
        parameters = {**self.row, **values}
        try:
            model = self.settings.build(parameters) if self.settings.possible(parameters) else None
            if model and checked:
                model.check("lifetimes")
        except InputError:
            return None
        return model

    def nodes(self, divisions: int) -> Iterator[Model | None]:
        """Yield the model at each node of a map, the second number varying fastest."""
        for i in range(divisions + 1):
            for j in range(divisions + 1):
                values = self.values((i / divisions, j / divisions))
                yield self.model(dict(zip(self.names, values, strict=True)))
