"""The line of the report's summary that a study gets, and the numbers on its card."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from ballistic.analysis.fitting.status import Status
from ballistic.report.layout import spread
from ballistic.report.numbers import assignments, plain
from ballistic.report.typeset import symbol
from ballistic.studies import Estimate
from ballistic.studies.answers import Answers, is_quotable, name_rows, place, simple_fraction

MOST_QUANTITIES = 3
MOST_ON_A_CARD = 9


@dataclass(frozen=True, slots=True)
class Headline:
    """One quantity over all of a study's points: its most precise row, and what the others say."""

    best: Estimate
    exact: str | None
    others: str


def main_numbers(answers: Answers) -> list[Headline]:
    """Return the first few quantities that have an answer. The winners speak for a sweep's."""
    by_quantity: dict[str, list[Estimate]] = defaultdict(list)
    for row in answers.main:
        if is_quotable(row) or (row.cause.is_finding and len(answers.winners) < 2):
            by_quantity[row.quantity].append(row)
    groups = sorted(by_quantity.values(), key=lambda rows: not any(map(is_quotable, rows)))
    return [
        Headline(best := _most_precise(rows), exact_text(answers.exact(best)), _range(rows))
        for rows in groups[:MOST_QUANTITIES]
    ]


def card_rows(answers: Answers) -> list[Estimate]:
    """Return the main estimates. Of many, keep the whole study's, or all those of a few points."""
    main = answers.main
    if len(main) <= MOST_ON_A_CARD:
        return main
    if overall := [row for row in main if not row.parameters]:
        return overall[:MOST_ON_A_CARD]
    places = list(dict.fromkeys(place(row.parameters) for row in main))
    best = places.index(place(_most_precise(main).parameters))
    chosen = spread(len(places), max(1, MOST_ON_A_CARD * len(places) // len(main))).tolist()
    chosen[min(range(len(chosen)), key=lambda k: abs(chosen[k] - best))] = best
    kept = {places[index] for index in chosen}
    return [row for row in main if place(row.parameters) in kept][: 2 * MOST_ON_A_CARD]


def exact_text(exact: float | None) -> str | None:
    return None if exact is None else simple_fraction(exact) or plain(exact)


def which(rows: Sequence[Estimate]) -> str:
    """Name some estimates in a few words."""
    return name_rows(rows, lambda name: symbol(name) or name.replace("_", " "), assignments)


def _most_precise(rows: Sequence[Estimate]) -> Estimate:
    """The choice never looks at how well a value agrees with anything."""

    def rank(row: Estimate) -> tuple[bool, float]:
        return not is_quotable(row), row.error if row.error >= 0 else math.inf

    return min(rows, key=rank)


def _range(rows: Sequence[Estimate]) -> str:
    values = [row.value for row in rows if is_quotable(row)]
    if len(values) < 2:
        others = {Status(row.status).headline for row in rows if not is_quotable(row)}
        return f"elsewhere {', '.join(sorted(others))}" if values and others else ""
    low, high = min(values), max(values)
    digits = next((n for n in range(3, 7) if plain(low, n) != plain(high, n)), 3)
    return f"{plain(low, digits)} to {plain(high, digits)} over {len(values):,} points"
