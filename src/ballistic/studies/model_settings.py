"""The one description of a model, which every kind that simulates it takes."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ballistic.model import PLAIN, Variant
from ballistic.model.distribution import canonical_velocities
from ballistic.sampling import Model
from ballistic.studies.grid import VELOCITY_NUMBERS, ModelGrid
from ballistic.studies.model_groups import (
    ClusterSettings,
    CoalescenceSettings,
    SpacingSettings,
    VelocityLawSettings,
)
from ballistic.studies.values import Axis, one_or_list, sweep_values

Triple = Literal["all-vanish", "one-survives"]
Triples = Annotated[Triple | tuple[Triple, ...], one_or_list(Triple)]
Spacings = Annotated[SpacingSettings | tuple[SpacingSettings, ...], one_or_list(SpacingSettings)]
VelocityLaws = Annotated[
    VelocityLawSettings | tuple[VelocityLawSettings, ...], one_or_list(VelocityLawSettings)
]
GENERAL = ("velocities", "fractions", "fractions_end", "mix", "velocity_law")
# What kinds leave `unused` if they know only the velocities 0, ±epsilon and ±1.
SYMMETRIC_ONLY = ("p_plus", "v_plus", *GENERAL)
# Building a larger grid would slow every start. If it is plain, its requests check it in time.
MOST_CHECKED = 1000
# Each variant, and how the flat names of its settings start.
VARIANT_WORDS = (
    ("continuous velocities", ("velocity_", "mu")),
    ("coalescence", ("coalescence_",)),
    ("clusters", ("cluster_",)),
    ("unit gaps", ("triple",)),
)


class ModelSettings(ModelGrid):
    """Velocities, gaps, clusters and the rule of collisions. Any number in it can be swept."""

    velocity_law: VelocityLaws | None = Field(
        None, description="Continuous velocities, in place of the settings above."
    )
    spacing: Spacings = Field(SpacingSettings(), description="The law of the initial gaps.")
    triple: Triples | None = Field(
        None,
        description="With `spacing: lattice`: whether three particles that meet at once "
        "`all-vanish`, or `one-survives` of the two movers.",
    )
    coalescence: CoalescenceSettings | None = Field(
        None, description="The chances that a collision leaves a particle behind."
    )
    clusters: ClusterSettings | None = Field(
        None, description="Several stationaries on each site at rest."
    )

    def flat(self) -> dict[str, Axis]:
        return {
            **super().flat(),
            **VelocityLawSettings.flat(self.velocity_law),
            **SpacingSettings.flat(self.spacing),
            **({"triple": self.triple} if self.triple else {}),
            **(self.coalescence.flat() if self.coalescence else {}),
            **(self.clusters.flat() if self.clusters else {}),
        }

    def scalars(self) -> dict[str, float | str]:
        found = super().scalars()
        if self.coalescence:
            chances = self.coalescence.flat(zeros=True).items()
            found |= {k: one for k, one in chances if one == 0 and k not in self.supplied()}
        if self.clusters and len(self.clusters.sizes) == 1 and "cluster_size" not in self.axes():
            # A sweep of the one size calls its weight cluster_weight.
            size = self.clusters.sizes[0]
            if (weight := found.pop(f"cluster_weight_{size:g}", None)) is not None:
                found["cluster_weight"] = weight
            found["cluster_size"] = sweep_values(size)[0]
        return found

    def _model(self, values: Mapping[str, Any]) -> Model:
        spacing = SpacingSettings.at(values)
        variant = Variant(
            coalescence=CoalescenceSettings.at(values),
            clusters=self.clusters.at(values) if self.clusters else PLAIN.clusters,
            triple=values.get("triple") if spacing.law == "lattice" else None,
            velocity_law=VelocityLawSettings.at(values),
        )
        return Model(self._mixture(values), spacing, variant)

    def is_plain(self, parameters: Mapping[str, Any] | None = None) -> bool:
        """Tell whether the model is no variant, wherever `parameters` leave it open."""
        here = {name: sweep_values(sweep) for name, sweep in self.flat().items()}
        here |= {name: (value,) for name, value in (parameters or {}).items()}
        return not (
            (self.clusters and self.clusters.sizes != (1,))
            or self.velocity_law
            or "lattice" in here["spacing"]
            or any(name.startswith("coalescence_") for name in self.supplied())
            or any(any(here[name]) for name in here if name.startswith("coalescence_"))
        )

    def variant_words(self) -> str:
        """Name a variant, with those of its settings that are neither swept nor varied.

        >>> ModelSettings(p0=0.3, coalescence={"a": 0.5, "b": [0.1, 0.2]}).variant_words()
        'coalescence (a = 0.5)'
        """
        given = {*self.flat(), *self.supplied()}
        words, starts = next(
            (pair for pair in VARIANT_WORDS if any(name.startswith(pair[1]) for name in given)),
            VARIANT_WORDS[-1],
        )
        fixed = ", ".join(
            f"{name.partition('_')[2] or name} = {str(value).removesuffix('.0')}"
            for name, value in self.flat().items()
            if name.startswith(starts) and name not in (*self.axes(), *self.supplied())
        )
        return f"{words} ({fixed})" if fixed else words

    def check_model(self, model: Model) -> None:
        """Raise `InputError` if the study cannot simulate a model of its grid."""
        model.check("lifetimes")

    def check_one_model(self, *besides: str) -> None:
        """Refuse any axis but these, for a kind whose results have no room for another."""
        for name in self.axes():
            if name not in besides:
                raise ValueError(
                    f"{name} is a list, but this kind sweeps only {' and '.join(besides)}; "
                    "give each value a study of its own"
                )

    @model_validator(mode="after")
    def _check_variant(self) -> Self:
        values = self.values_at({})
        if self.triple and "lattice" not in sweep_values(self.flat()["spacing"]):
            raise ValueError("triple is set, but three meet at once only with `spacing: lattice`")
        for name in (*VELOCITY_NUMBERS, "velocities") if self.velocity_law else ():
            if name in values or getattr(self, name):
                raise ValueError(f"{name} does not go with velocity_law; choose one model")
        if self.clusters and not (
            "p0" in values or 0 in canonical_velocities(self.velocities or ())
        ):
            raise ValueError("clusters is set, but no site is at rest; give p0")
        for law in sweep_values(self.flat()["spacing"]):
            if "shape" in self.supplied() and law != "gamma":
                raise ValueError("to vary a shape, the model needs `spacing: gamma`")
            SpacingSettings.at(values | {"spacing": law})
        large = math.prod(map(len, self.axes().values())) > MOST_CHECKED
        for point in () if large and self.is_plain() else self.grid():
            if point.model:
                self.check_model(point.model)
        return self
