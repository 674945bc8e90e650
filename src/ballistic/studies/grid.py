"""The settings that choose a model, and the grid of mixtures that they span."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from ballistic.model import Mixture, Spacing, canonical
from ballistic.studies.values import (
    MAX_GRID_POINTS,
    EpsilonSweep,
    FractionSweep,
    Number,
    PositiveSweep,
    Settings,
    Sweep,
    sweep_values,
)


class SpacingSettings(Settings):
    """The law of the initial gaps, written as its name or as ``{law: gamma, shape: 4}``."""

    law: Literal["poisson", "uniform", "gamma"] = Field(
        "poisson", description="Exponential gaps, gaps uniform on (0, 2), or gamma gaps."
    )
    shape: Number | None = Field(None, description="The shape of the gamma law.")

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: Any, handler: Any) -> Any:
        schema = handler.resolve_ref_schema(handler(core_schema))
        if "anyOf" not in schema:
            group = dict(schema)
            schema.clear()
            schema["anyOf"] = [{"enum": group["properties"]["law"]["enum"]}, group]
        return schema

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"law": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.build()
        return self

    def build(self) -> Spacing:
        return Spacing(self.law, self.shape)


@dataclass(frozen=True, slots=True)
class GridPoint:
    """One combination of parameters. It has no mixture where its fractions exceed 1."""

    parameters: dict[str, float]
    mixture: Mixture | None


class ModelGrid(Settings):
    """The symmetric family, the asymmetric three-velocity model, or any velocities."""

    p0: FractionSweep | None = Field(None, description="The fraction at rest; 0 if left out.")
    p1: FractionSweep | None = Field(None, description="The fraction at ±epsilon; 0 if left out.")
    epsilon: EpsilonSweep | None = Field(None, description="The slow speed; the fast one is 1.")
    p_plus: FractionSweep | None = Field(
        None, description="Asymmetric model: the fraction at v_plus; the rest move at −1."
    )
    v_plus: PositiveSweep | None = Field(
        None, description="Asymmetric model: the right-movers' velocity; 1 if left out."
    )
    velocities: tuple[Number, ...] | None = Field(None, description="Any distinct velocities.")
    fractions: tuple[Number, ...] | None = Field(
        None, description="The fraction at each of `velocities`; they sum to 1."
    )

    @property
    def family(self) -> Literal["symmetric", "asymmetric", "general"]:
        if self.velocities is not None or self.fractions is not None:
            return "general"
        return "symmetric" if self.p_plus is None and self.v_plus is None else "asymmetric"

    def parameters(self) -> dict[str, Sweep]:
        """Return the parameters that are set."""
        names = ("p0", "p1", "epsilon", "p_plus", "v_plus")
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def axes(self) -> dict[str, tuple[float, ...]]:
        """Return the parameters given as a list or range: the dimensions of the outputs."""
        return {k: sweep for k, sweep in self.parameters().items() if isinstance(sweep, tuple)}

    def fixed(self) -> dict[str, float]:
        """Return the parameters that have a single value."""
        sweeps = {name: sweep_values(sweep) for name, sweep in self.parameters().items()}
        return {name: values[0] for name, values in sweeps.items() if len(values) == 1}

    def grid(self) -> list[GridPoint]:
        """Return every combination, the last of `axes` varying fastest."""
        sweeps = self.parameters()
        combinations = itertools.product(*map(sweep_values, sweeps.values()))
        return [self._point(dict(zip(sweeps, values, strict=True))) for values in combinations]

    def _point(self, parameters: dict[str, float]) -> GridPoint:
        if self.family == "general":
            return GridPoint({}, Mixture.general(self.velocities or (), self.fractions or ()))
        if canonical(sum(parameters.get(name, 0.0) for name in ("p0", "p1", "p_plus"))) > 1:
            return GridPoint(parameters, None)
        build = Mixture.symmetric if self.family == "symmetric" else Mixture.asymmetric
        return GridPoint(parameters, build(**{"p0": 0.0, **parameters}))

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        self._check_one_family()
        sweeps = {name: sweep_values(sweep) for name, sweep in self.parameters().items()}
        size = math.prod(map(len, sweeps.values()))
        if size > MAX_GRID_POINTS:
            raise ValueError(
                f"the grid over {', '.join(self.axes())} has {size:,} points; "
                f"keep a study to {MAX_GRID_POINTS:,}"
            )
        if "epsilon" not in sweeps and max(sweeps.get("p1", (0,))) > 0:
            raise ValueError("p1 is above 0 but epsilon is not set; give the slow speed")
        lowest = {name: min(values) for name, values in sweeps.items()}
        if self._point(lowest).mixture is None:
            shares = {k: v for k, v in lowest.items() if k in ("p0", "p1", "p_plus")}
            raise ValueError(
                f"{' + '.join(shares)} is at least {sum(shares.values()):g}; lower it to 1 or less"
            )
        return self

    def _check_one_family(self) -> None:
        allowed, needed = {
            "symmetric": (("p0", "p1", "epsilon"), ()),
            "asymmetric": (("p0", "p_plus", "v_plus"), ("p_plus",)),
            "general": (("velocities", "fractions"), ("velocities", "fractions")),
        }[self.family]
        for name in self.parameters():
            if name not in allowed:
                raise ValueError(f"{name} does not go with {', '.join(allowed)}; choose one model")
        for name in needed:
            if getattr(self, name) is None:
                raise ValueError(f"{name} is missing; this model takes {', '.join(allowed)}")
