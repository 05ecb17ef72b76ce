"""Answers in words, as numbers: two-valued ones, and those on a scale that the user orders."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from cvxggm.errors import InputError
from cvxggm.io.cells import Kind, tidy
from cvxggm.io.grid import Grid
from cvxggm.io.messages import listing, log, option, quote

Scale = dict[str, int]
_LONGEST = 11  # words on a scale that is pointed out unasked


def as_scales(levels: Any) -> list[Scale]:
    """Return the number of each word, from one list of words or from several."""
    if levels is None:
        return []
    items = list(levels) if _is_list(levels) else [levels]
    lists = [list(x) for x in items] if items and all(map(_is_list, items)) else [items]
    scales = [{_plain(str(word)): k for k, word in enumerate(words, 1)} for words in lists]
    for words, scale in zip(lists, scales, strict=True):
        if len(scale) < max(len(words), 2) or any(map(_is_list, words)):
            raise InputError(
                f"levels must list at least two different words, each once, from the lowest to "
                f"the highest, or hold one such list for each scale; got {levels!r}"
            )
    return sorted(scales, key=len)  # of two that fit a column, the shorter is its own


def find_scale(grid: Grid, j: int, scales: list[Scale]) -> Scale | None:
    """Return the scale that most of a column's answers are on."""
    if not scales or not (grid.kinds[:, j] == Kind.TEXT).any():
        return None
    answers = _answers(grid, j)
    covered = [sum(answers[word] for word in scale) for scale in scales]
    return scales[np.argmax(covered)] if 2 * max(covered) > answers.total() else None


def code_scale(grid: Grid, j: int, name: str, scale: Scale) -> np.ndarray:
    """Code the words as 1, 2, ..., and refuse one that is not on the scale."""
    cells, given = grid.text(j), grid.kinds[:, j] != Kind.MISSING
    codes = np.where(given, [scale.get(_plain(cell), 0) for cell in cells], np.nan)
    if (odd := codes == 0).any():
        words = list(dict.fromkeys(cells[odd]))[:5]
        raise InputError(
            f"{quote(words[0])} in line {grid.place(odd.argmax(), j)[0]} (variable {quote(name)}) "
            f"is not among the levels; add it to them, pass {option('na_values', words)} if it "
            f"means missing, or {option('exclude', [name])}"
        )
    log.info("Variable %r: 1 to %d are %s", name, len(scale), listing(scale))
    return codes


def code_binary(grid: Grid, j: int, name: str) -> np.ndarray | None:
    """Code two words as 0 and 1 in alphabetical order, which puts no before yes."""
    if len(levels := sorted(_answers(grid, j))) != 2:
        return None
    log.info("Variable %r: %r is 0 and %r is 1", name, *levels)
    ones = [_plain(cell) == levels[1] for cell in grid.text(j)]
    return np.where(grid.kinds[:, j] == Kind.MISSING, np.nan, ones)


def advice(grid: Grid, columns: list[int], least: int = 2) -> str:
    """Say how to have columns of text as numbers, if at least so many share a few words."""
    found = [_answers(grid, j) for j in columns[:50]]
    found = [answers for answers in found if 1 < len(answers) <= _LONGEST]
    shared = Counter(word for answers in found for word in answers)
    if not found or max(shared.values()) < least:
        return ""
    words = sorted(
        {x for answers in found if max(map(shared.__getitem__, answers)) >= least for x in answers}
    )
    if all(len(answers) == 2 for answers in found) and (len(words) == 2 or len(found) > 1):
        return f"for answers with two values, pass {option('binary', True)}"
    # No example is spelled out, since one in the wrong order would run without complaint.
    return (
        f"for answers on a scale ({listing(words)}), list its words from the lowest to the "
        f"highest in levels=[...] (--levels WORD ...)"
    )


def _answers(grid: Grid, j: int) -> Counter[str]:
    return Counter(map(_plain, grid.text(j)[grid.kinds[:, j] != Kind.MISSING]))


def _plain(word: str) -> str:
    return " ".join(tidy(word).casefold().replace("’", "'").split())


def _is_list(given: object) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | set | frozenset | dict)
