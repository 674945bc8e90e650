"""A claim of the paper, and the finding that it becomes beside a measurement."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import StrEnum

from ballistic.report.claims.evidence import Row, most_precise
from ballistic.report.claims.rule import Quoted, Verdict, judge
from ballistic.report.numbers import with_error


class Topic(StrEnum):
    """The headings of the claims table, in order."""

    TWO_VELOCITIES = "Two velocities"
    CRITICAL_POINT = "Three velocities at the critical point"
    BELOW = "Three velocities below the critical point"
    ABOVE = "Three velocities above the critical point"
    SCALING = "Scaling near the critical point"
    FRACTAL = "Surviving stationaries"
    ASYMMETRIC = "Asymmetric three velocities"
    SLOW_IMPURITY = "Slow impurity"
    FAST_IMPURITY = "Fast impurity"
    FOUR_VELOCITIES = "Four velocities"
    MORE_VELOCITIES = "More than four velocities"
    SPACING = "Law of the initial gaps"
    MEAN_FIELD_1D = "Mean field, one-dimensional kinematics"
    MEAN_FIELD_D = "Mean field in d dimensions"


@dataclass(frozen=True, slots=True)
class Claim:
    """A statement of the paper. All text is plain Unicode.

    Attributes
    ----------
    paper
        The paper's value, or its words where it gives no number.
    exact
        The true value, where one is known. The verdict is always on the paper's.
    resolution
        The departure that must be ruled out before the claim agrees; see `judge`. By default
        a tenth of the paper's value, so give one where that is 0.
    note
        What a reader needs to interpret the row, such as a misprint.
    """

    topic: Topic
    statement: str
    paper: Quoted | str
    exact: float | None = None
    resolution: float | None = None
    note: str = ""

    def against(self, rows: Iterable[Row]) -> Iterator["Finding"]:
        """Yield the finding from the most precise of these rows, or nothing if there is none."""
        if isinstance(self.paper, str):
            raise TypeError(f"{self.statement!r} has no number to judge; use `observed`")
        row = most_precise(rows)
        if row is None:
            return
        ours = with_error(row.value, row.error)
        if not row.trusted:
            yield Finding(self, row, ours, Verdict.UNDECIDED, reason=row.status)
            return
        resolution = self.paper.default_resolution if self.resolution is None else self.resolution
        verdict = judge(row.value, row.error, self.paper, resolution)
        on_exact = None
        if self.exact is not None:
            on_exact = judge(row.value, row.error, Quoted.formula(self.exact), resolution)
        wide = f"the error bar does not rule out a departure of {resolution:.2g}"
        if not resolution:
            wide = "the error bar reaches across the bound"
        yield Finding(
            self, row, ours, verdict, on_exact, wide if verdict is Verdict.UNDECIDED else ""
        )

    def observed(self, row: Row, ours: str, *, holds: bool | None) -> "Finding":
        """Return the finding on a claim made in words, which an analysis has tested.

        `ours` says what was seen. `holds` is None where the data could not tell.
        """
        verdicts = {True: Verdict.AGREES, False: Verdict.DISAGREES, None: Verdict.UNDECIDED}
        return Finding(self, row, ours, verdicts[holds])


@dataclass(frozen=True, slots=True)
class Finding:
    """One row of the claims table.

    `verdict` is on the paper's value and `exact_verdict` on the exact one. `reason` says why
    a verdict is undecided.
    """

    claim: Claim
    row: Row
    ours: str
    verdict: Verdict
    exact_verdict: Verdict | None = None
    reason: str = ""

    @property
    def exact_differs(self) -> bool:
        """Whether the exact value was judged too, and is not the paper's or fares otherwise."""
        paper, exact = self.claim.paper, self.claim.exact
        if self.exact_verdict is None or exact is None or isinstance(paper, str):
            return False
        same = judge(exact, 0, paper, resolution=0) is Verdict.AGREES
        return not same or self.exact_verdict is not self.verdict
