"""What a misspelt word was meant to be."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

_SYNONYMS = {"ε": "epsilon", "eps": "epsilon", "type": "kind", "stop": "to", "num": "count"}


def closest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` most resembles, if it resembles any."""
    by_letters = {_letters(choice): choice for choice in choices}
    letters = _letters(word)[:100]
    if _SYNONYMS.get(letters) in by_letters:
        return by_letters[_SYNONYMS[letters]]
    # Too short for a similarity score to notice: po for p0, pl for p1.
    if (digits := letters.translate(str.maketrans("ol", "01"))) in by_letters:
        return by_letters[digits]
    matches = difflib.get_close_matches(letters, by_letters, n=1, cutoff=0.7)
    return by_letters[matches[0]] if matches else None


def choose_from(word: str, choices: Iterable[str]) -> str:
    """Return the remedy for a word that is not among the choices."""
    choices = list(choices)
    match = closest(word, choices)
    return f"did you mean {match!r}?" if match else f"choose from {', '.join(choices)}"


def _letters(word: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", word).casefold())
