"""The set of stationaries that survive, and its counterpart with four velocities."""

from collections.abc import Iterator

from ballistic.report.claims import Claim, Evidence, Finding, Quoted, Topic, by_method

KIND = "fractal"


def findings(evidence: Evidence) -> Iterator[Finding]:
    """Judge the dimension, and the growth of the length up to which it holds."""
    claim = Claim(Topic.FRACTAL, "Their fractal dimension", Quoted.written("1/3"), None, 1 / 12)
    for rows in by_method(evidence.rows(KIND, "fractal_dimension", epsilon=None)):
        yield from claim.against(rows)
    yield from Claim(
        Topic.FRACTAL,
        "They are fractal up to a length that grows as this power of 1/Δ",
        Quoted.written("3"),
        resolution=1 / 2,
    ).against(evidence.rows(KIND, "crossover_length_exponent", epsilon=None))
    yield from Claim.ours(
        Topic.FRACTAL, "Decades of length over which their dimension holds at the critical point"
    ).against(evidence.rows(KIND, "plateau_decades", method="cascade", epsilon=None))
    yield from Claim.ours(
        Topic.FOUR_VELOCITIES, "Fractal dimension of the slow particles at the critical point"
    ).against(row for row in evidence.rows(KIND, "fractal_dimension") if row.get("epsilon"))
