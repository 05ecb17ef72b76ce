"""What one cell says: a number in some spelling, a missing value, or text."""

import math
import re
import unicodedata
from enum import IntEnum


class Kind(IntEnum):
    """How a cell is written."""

    NUMBER = 0
    MISSING = 1
    TEXT = 2
    PERCENT = 3
    GROUPED = 4  # 1,234 read as 1234, which the other decimal mark would read otherwise


MISSING_WORDS = ("", ".", "NA", "N/A", "NaN", "nan", "#N/A", "<NA>", "NULL")
_MISSING = {word.casefold() for word in MISSING_WORDS}
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + word) for sign in ("", "+", "-") for word in ("inf", "infinity")
}
SWAP_MARKS = str.maketrans(",.", ".,")
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009’", "--   '")
_TYPOGRAPHY |= {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}  # full-width forms
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
_PLAIN = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d+)?")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(([, '])\d{3}(\2\d{3})*|(,\d\d)+,\d{3})(\.\d*)?")
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_CURRENCY = re.compile(r"^([+-]?)[$€£¥] ?| ?[$€£¥]$")


def tidy(cell: str) -> str:
    """Remove padding and invisible characters, and compose accents."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    return cell.strip()


def parse(cell: str, decimal: str) -> tuple[float, Kind]:
    """Return the value of a cell (NaN unless it is a number) and how it is written."""
    text = tidy(cell).translate(_TYPOGRAPHY)
    word = text.casefold()
    if word in _MISSING:
        return math.nan, Kind.MISSING
    if word in _WORDS:
        return _WORDS[word], Kind.NUMBER
    if decimal == ",":
        text = text.translate(SWAP_MARKS)
    if _PLAIN.fullmatch(text):
        return float(text), Kind.NUMBER

    kind = Kind.NUMBER
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    elif text.endswith("-") and "." in text:  # so is 1.5-, but 3- may be a grade
        text = "-" + text[:-1]
    text = _CURRENCY.sub(r"\1", text.removeprefix("'"), count=1)
    if text.endswith("%"):
        text, kind = text[:-1].rstrip(), Kind.PERCENT
    elif _DOUBTFUL.fullmatch(text):
        kind = Kind.GROUPED
    if _THOUSANDS.fullmatch(text):
        text = re.sub("[, ']", "", text)
    if kind == Kind.PERCENT:
        text += "e-2"  # exact, as a division is not
    return (float(text), kind) if _PLAIN.fullmatch(text) else (math.nan, Kind.TEXT)


def value(cell: str) -> float:
    """Return the value of a cell under either decimal mark, or NaN."""
    number, kind = parse(cell, ".")
    return parse(cell, ",")[0] if kind in (Kind.TEXT, Kind.GROUPED) else number


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number under either decimal mark."""
    return not math.isnan(value(cell))


def is_text(cell: str) -> bool:
    """Tell whether a cell is neither a number nor missing."""
    return parse(cell, ".")[1] == parse(cell, ",")[1] == Kind.TEXT
