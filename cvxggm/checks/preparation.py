"""What may be wrong with an estimate of Σ from items, or from beside hidden factors."""

from collections.abc import Iterator

import numpy as np

from cvxggm.advice import Advice
from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.names import Names
from cvxggm.errors import InputError

_VARIABLES_PER_FACTOR = 18


def empty_cell_notes(items: Names, mended: Array) -> Iterator[str]:
    """Yield a note on the pairs of items whose tables were mended."""
    if pairs := [f"{items[i]} by {items[j]}" for i, j in np.argwhere(mended)]:
        yield (
            f"The tables of {listing(pairs, 5)} have empty cells that would give a latent "
            f"correlation of ±1, so half an answer was shared among those cells. Their intervals "
            f"are rough; merge or leave out rare categories and items."
        )


def zero_notes(zeros: float) -> Iterator[str]:
    """Yield a note if this share of a composition's cells is too many to stand in for."""
    if zeros > 0.2:
        yield Advice(
            f"{zeros:.0%} of the cells are zero, so the network depends on the value that "
            f"stands in for them, and shared absences can make edges.",
            " Merge rare parts, or leave them out with min_prevalence=0.7 (--min-prevalence 0.7).",
            {"min_prevalence": 0.7},
        )


def factor_notes(n: int, p: int, count: int, closed: bool) -> Iterator[str]:
    """Refuse more factors than can be identified, and yield a note if they hardly can."""
    if count + closed >= min(p - 1, n / 2) or 2 * count >= p:
        raise InputError(
            f"{p} variables and {n} rows cannot identify {count + closed} hidden "
            f"{'factors' if count else 'total'}. Use fewer factors, or more variables."
        )
    if p < _VARIABLES_PER_FACTOR * (count + closed):
        hidden = " and ".join(
            [f"{count} hidden factor{'s' * (count > 1)}"] * bool(count)
            + ["the lost total"] * closed
        )
        yield (
            f"{p} variables are too few to identify {hidden}: that takes about "
            f"{_VARIABLES_PER_FACTOR} for each, so the intervals cannot be trusted. Use more "
            f"variables, or measure the cause and adjust for it as a covariate."
        )
