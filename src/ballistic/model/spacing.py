"""Laws of the gaps between neighbours at t = 0."""

from dataclasses import dataclass

from ballistic.errors import InputError
from ballistic.model.canonical import canonical
from ballistic.model.choices import choose

LAWS = ("poisson", "uniform", "gamma", "lattice")
# Below this shape, many gaps are too small for a double-precision position to resolve.
MIN_SHAPE = 0.25
MAX_SHAPE = 1e6


@dataclass(frozen=True, slots=True)
class Spacing:
    """Independent gaps of mean 1: exponential, uniform on (0, 2), gamma, or all 1 (lattice)."""

    law: str = "poisson"
    shape: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "law", choose("the law of gaps", self.law, LAWS))
        if self.law != "gamma":
            if self.shape is not None:
                raise InputError(f"the {self.law} law has no shape; remove it or choose gamma")
        elif self.shape is None or not MIN_SHAPE <= self.shape <= MAX_SHAPE:
            raise InputError(
                f"the gamma law's shape is {self.shape!r}; "
                f"give one from {MIN_SHAPE} to {MAX_SHAPE:g}"
            )
        else:
            object.__setattr__(self, "shape", canonical(self.shape))


POISSON = Spacing()
