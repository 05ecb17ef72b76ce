"""Text for a stream whose encoding lacks some of its characters, as cp1252 lacks λ."""

import sys
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

_SPELLED = {
    "λ": "lambda",
    "τ": "tau",
    "η": "eta",
    "θ": "theta",
    "σ": "sigma",
    "Σ": "Sigma",
    "Θ": "Theta",
    "×": "x",
    "±": "+/-",
    "√": "sqrt",
    "−": "-",
    "–": "-",
    "≥": ">=",
    "≤": "<=",
    "²": "^2",
    "\u0302": "-hat",
    "\u0303": "-tilde",
}


def printable(text: str, stream: TextIO | None = None) -> str:
    """Spell out what a stream cannot encode; by default, standard output."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    return text.translate({ord(character): _spell(character, encoding) for character in set(text)})


def _spell(character: str, encoding: str) -> str:
    for form in (character, _SPELLED.get(character), unicodedata.normalize("NFKC", character)):
        with suppress(UnicodeEncodeError):
            if form and form.encode(encoding):
                return form
    return ascii(character)[1:-1]


def outline(title: str, facts: Iterable[tuple[str, str]]) -> str:
    """Lay out a summary: a title over a line for each fact."""
    return "\n".join([title, *(f"  {key:<10} {text}" for key, text in facts)])


class Printable:
    """An object that ``print`` can show in any encoding."""

    def __str__(self) -> str:
        return printable(repr(self))
