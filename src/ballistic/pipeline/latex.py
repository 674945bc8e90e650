"""Estimates as LaTeX tabulars that need no package."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence

from ballistic.analysis.fitting.status import OK, Status
from ballistic.pipeline.tables import cells
from ballistic.report.typeset import parameter_symbol, symbol
from ballistic.studies import Estimate

# A tabular cannot break across pages.
MOST_ROWS = 40
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omega"
_MATH = {
    **{sign: rf"\{name} " for sign, name in zip("αβγδεζηθικλμνξω", _GREEK.split(), strict=True)},
    **{"−": "-", "∞": r"\infty ", "⟨": r"\langle ", "⟩": r"\rangle ", "*": "^*"},
    **{low: f"_{{{sign}}}" for low, sign in zip("₀₁₊₋", "01+-", strict=True)},
}
_TEXT = {
    **{sign: f"${math.strip()}$" for sign, math in _MATH.items()},
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{sign: f"${sign}$" for sign in "<>|*[]"},
    **{"\\": r"$\backslash$", "^": r"\^{}", "~": r"\~{}"},
}


def as_latex(tables: Mapping[str, Sequence[Estimate]]) -> str:
    return "\n\n".join(
        "\n".join(_tabular(name, rows[start : start + MOST_ROWS]))
        for name, rows in tables.items()
        for start in range(0, len(rows), MOST_ROWS)
    )


def _tabular(name: str, rows: Sequence[Estimate]) -> Iterator[str]:
    heading, *body = cells(rows)
    yield rf"\begin{{tabular}}{{{'l' * len(heading)}}}"
    yield rf"\multicolumn{{{len(heading)}}}{{l}}{{\textbf{{{_text(name)}}}}} \\ \hline"
    yield " & ".join(_named(one, parameter_symbol(one)) for one in heading) + r" \\ \hline"
    for *parameters, quantity, value, status in body:
        remark = "" if status == OK else _text(Status(status).headline)
        line = [*map(_cell, parameters), _named(quantity, symbol(quantity)), _cell(value), remark]
        yield " & ".join(line) + r" \\"
    yield r"\hline"
    yield r"\end{tabular}"


def _named(name: str, written: str) -> str:
    r"""Set a symbol as mathematics, and a name that has none as words.

    >>> print(_named("", symbol("ratio_fast_to_slow")), _named("log_power", ""))
    $c_{\mathrm{fast}}/c_{\mathrm{slow}}$ log power
    """
    if not written:
        return _text(name.replace("_", " "))
    formula, _, words = written.partition(" (")
    pieces = re.split(r"_\{(.*?)\}", formula)
    pieces[::2] = ["".join(_MATH.get(sign, sign) for sign in piece) for piece in pieces[::2]]
    pieces[1::2] = [r"_{\mathrm{" + index.replace(" ", r"\ ") + "}}" for index in pieces[1::2]]
    math = re.sub(r"(\\[a-z]+) (?![a-z])", r"\1", "".join(pieces))
    return f"${math}$" + (f" ({_text(words)}" if words else "")


def _cell(text: str) -> str:
    if number := re.fullmatch(r"(-?\d[\d.]*(?:\([\d.]+\))?)(?:e([-+]?\d+))?", text):
        return f"${number[1]}" + (rf"\times10^{{{int(number[2])}}}$" if number[2] else "$")
    return "--" if text == "-" else _text(text.replace("_", " "))


def _text(text: str) -> str:
    return "".join(_TEXT.get(sign) or _letter(sign) for sign in text)


def _letter(sign: str) -> str:
    """Keep what LaTeX's default fonts can set, and give the number of any other character."""
    base = unicodedata.normalize("NFD", sign)[0]
    known = base.isascii() and base.isprintable() and ord(sign) < 0x100
    return sign if known else f"(U+{ord(sign):04X})"
