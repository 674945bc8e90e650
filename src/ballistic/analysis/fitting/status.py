"""Whether a result can be trusted and, if not, why.

This module imports nothing heavy, since reading a config loads it.
"""

import re
from enum import Enum
from typing import Self


class Cause(Enum):
    """What a status means to a program. Each lists the headlines that mean it in bare text."""

    OK = ("ok",)
    SATURATES = ("saturates",)
    FASTER = ("faster than a power",)
    CROSSOVER = (
        "still in a crossover",
        "no crossover is seen on one side",
        "too few curves pass the crossover",
        "no power law fits yet",
        "the crossover lies beyond the lengths counted",
        "the local exponent still drifts",
        "too near the transition for this t_max",
    )
    ALIKE = ("rivals still decay alike",)
    SLOW_CORRECTION = ("the corrections die too slowly",)
    TOO_SHORT = (
        "too few octaves of decay",
        "the times do not fill the window",
        "too few usable times",
        "too few usable lengths",
        "the curve is too short",
        "S is tiny before ln t is large",
        "the tail spans too few periods",
    )
    TOO_FEW = (
        "counts run out too early",
        "counts run out inside the window",
        "too few of these particles to follow",
        "a species dies out",
        "the counts run out",
        "too few stationaries survive",
        "too few impurities outlive the first grid time",
        "too few impurities outlive t_max in a replica",
    )
    TOO_FEW_VALUES = ("too few curves",)
    CUT_SHORT = ("cut short",)
    POOR_FIT = (
        "no power law with corrections fits",
        "no power law fits",
        "the curves do not collapse within their errors",
        "the counts do not scale within their errors",
        "boxes and gaps disagree",
        "the two estimates disagree",
        "the tail follows no such law",
    )
    UNCERTAIN = (
        "the extrapolation is too uncertain",
        "too noisy",
        "the search lost the point in noise",
    )
    NO_LIMIT = ("no limit",)
    NO_PLATEAU = (
        "no plateau by t_max",
        "no plateau",
        "fewer than four curves have saturated",
        "the survivors are not final",
    )
    NOT_BRACKETED = (
        "the values do not bracket a transition",
        "not located",
        "the critical point is unknown",
        "outside the compositions sampled",
        "the transition is at the edge of the range",
    )
    NO_TRANSITION = (
        "no transition in range",
        "no transition in range that longer runs confirm",
        "no transition seen in range",
    )
    OUT_OF_BUDGET = ("budget exhausted", "too little for a search")
    IMPOSSIBLE = ("impossible", "not a mixture")
    #: Any other text, such as a status of a user's own kind.
    OTHER = ("other",)  # Python 3.11.2 would take () for no value

    @property
    def label(self) -> str:
        """The name under which tables and datasets store this, such as ``too_short``."""
        return self.name.lower()

    @property
    def is_finding(self) -> bool:
        """Whether this is an answer about the model, which no larger run would mend."""
        settled = (Cause.SATURATES, Cause.FASTER, Cause.NO_LIMIT, Cause.NO_TRANSITION)
        return self in (Cause.OK, Cause.IMPOSSIBLE, *settled)


_BY_HEADLINE = {headline: cause for cause in Cause for headline in cause.value}
_BY_LABEL = {cause.label: cause for cause in Cause}


class Status(str):
    """``ok``, or a headline and, after a colon or semicolon, what to do; with its `Cause`.

    The cause is given as a `Cause`, or as its label from a table or dataset.

    >>> Status("the detector was full", "cut_short").cause.name
    'CUT_SHORT'

    Only bare text, as in a table without the column `cause`, is known by its headline.

    >>> Status("saturates: the concentration tends to a constant").cause.name
    'SATURATES'
    """

    __slots__ = ("_cause",)
    _cause: Cause

    def __new__(cls, text: str, cause: Cause | str | None = None) -> Self:
        status = super().__new__(cls, text)
        if not isinstance(cause, Cause):
            cause = _BY_LABEL.get(cause or "")
        if cause is None and isinstance(text, Status):
            cause = text.cause
        status._cause = cause or _BY_HEADLINE.get(status.headline, Cause.OTHER)
        return status

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (str(self), self.cause.label)

    @property
    def headline(self) -> str:
        return re.split("[:;]", self)[0]

    @property
    def cause(self) -> Cause:
        return self._cause


OK = Status("ok", Cause.OK)
SATURATES = Status("saturates: the concentration tends to a constant", Cause.SATURATES)
FASTER = Status("faster than a power: the local exponent keeps rising", Cause.FASTER)
CROSSOVER = Status("still in a crossover: raise t_max and particles", Cause.CROSSOVER)
UNMET = Status(
    "still in a crossover: the two nearest velocities have hardly met; raise t_max", Cause.CROSSOVER
)
SLOW_CORRECTION = Status(
    "the corrections die too slowly: raise t_max, or quote a window's slope", Cause.SLOW_CORRECTION
)
TOO_SHORT = Status("too few octaves of decay: raise t_max", Cause.TOO_SHORT)
TOO_FEW = Status("counts run out too early: raise particles", Cause.TOO_FEW)
POOR_FIT = Status("no power law with corrections fits: raise t_max", Cause.POOR_FIT)
UNCERTAIN = Status("the extrapolation is too uncertain: raise particles and t_max", Cause.UNCERTAIN)
