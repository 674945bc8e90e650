"""The set of stationaries that survive for ever."""

from collections.abc import Iterator

from ballistic.report.claims import Claim, Evidence, Finding, Quoted, Topic


def findings(evidence: Evidence) -> Iterator[Finding]:
    """Judge the dimension, and the growth of the length up to which it holds."""
    yield from Claim(
        Topic.FRACTAL,
        "Their fractal dimension at the critical point",
        Quoted.written("1/3"),
        resolution=1 / 12,
        note="Extrapolated to Δ → 0 and long lengths, from box counts and from gaps.",
    ).against(evidence.rows("fractal", "fractal_dimension"))
    yield from Claim(
        Topic.FRACTAL,
        "They are fractal up to a length that grows as this power of 1/Δ",
        Quoted.written("3"),
        resolution=1 / 2,
    ).against(evidence.rows("fractal", "crossover_length_exponent"))
