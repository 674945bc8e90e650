"""The verdict on a run of several cases, and its sections of the page."""

from collections.abc import Iterator, Mapping, Sequence

from calibration.marks import Row, failures, pooled_verdict, verdicts
from calibration.table import description, table

#: The share of the sweeps' values that release 0.2.0 gave as `ok` and within two errors. It was
#: measured on the same simulations as the page, and no estimator may fall below 3/4 of it.
#: Ratios are left out: they exist only at critical points, where short runs must withhold them.
#: So are findings, since only those that are made are counted.
RIGHT_IN_0_2: dict[str, float] = {
    "amplitudes": 146 / 632,
    "exponents, cascade": 31 / 72,
    "exponents, grid": 1478 / 6000,
    "exponents, stream": 626 / 3152,
    "final densities": 155 / 696,
    "findings": 0,
    "ratios": 0,
    "winners": 642 / 806,
}
KEPT = 3 / 4
#: Errors so many times as large must fail.
WRONG_FACTORS = (1 / 2, 5)


def sections(cases: Mapping[str, Sequence[Row]], *, whole: bool) -> tuple[dict[str, str], bool]:
    """Return texts by heading, and whether all passes. Only a `whole` run is judged pooled."""
    rows = [row for case in cases.values() for row in case]
    found = verdicts(rows)
    texts, rest = {}, iter(found)
    for name, case in cases.items():
        texts[f"Case `{name}`"] = (
            f"{description(name)}\n\n{table(case, [next(rest) for _ in case])}"
        )
    if not whole:
        return texts, not failures(found)
    texts["All cases together"], passed = _together(rows)
    return texts, passed


def _together(rows: Sequence[Row]) -> tuple[str, bool]:
    lines = [
        "| pool | ok | within 2σ | beyond 5σ | right, against 0.2.0 | verdict |",
        "|---" * 6 + "|",
    ]
    for pool, before, verdict in _pools(rows):
        count = len(pool.misses)
        right = f"{(count - pool.beyond(2)) / (before * pool.runs):.0%}" if before else "–"
        coverage = f"{pool.coverage:.1%}" if count else "–"
        cells = [pool.label, f"{count}/{pool.runs}", coverage, str(pool.beyond(5)), right, verdict]
        lines.append(f"| {' | '.join(cells)} |")
    judged = sum(row.judged for row in rows)
    lines += ["", f"| errors times | failing rows, of {judged} | failing pools |", "|---|---|---|"]
    as_due = []
    for factor in (1, *WRONG_FACTORS):
        scaled = [row.scaled(factor) for row in rows]
        failed = failures(verdicts(scaled)), failures(verdict for *_, verdict in _pools(scaled))
        lines.append(f"| {factor:g} | {failed[0]} | {failed[1]} |")
        as_due.append(any(failed) == (factor != 1))
    return "\n".join(lines), all(as_due)


def _pools(rows: Sequence[Row]) -> Iterator[tuple[Row, float, str]]:
    """Yield each pool, its share of right values in 0.2.0, and its verdict."""
    every = Row.joined("all judged rows", (row for row in rows if row.judged and row.errors.any()))
    yield every, 0, pooled_verdict(every)
    for name in dict.fromkeys(row.pool for row in rows if row.pool):
        pool = Row.joined(f"sweeps: {name}", (row for row in rows if row.pool == name))
        before = RIGHT_IN_0_2[name]
        yield pool, before, pooled_verdict(pool, KEPT * before)
