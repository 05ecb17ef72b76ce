"""Simultaneous intervals, and a joint test, by the Gaussian multiplier bootstrap."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.data.names import pair_positions, positions
from cvxggm.errors import InputError
from cvxggm.runtime import memory
from cvxggm.runtime.parallel import Workers, column_blocks
from cvxggm.storage import Storable

_CHUNK_NUMBERS = 2**21
Terms = Callable[[Array, Array], Array]  # of a list of pairs, summed into independent parts


@dataclass(frozen=True, eq=False, repr=False)
class Simultaneous(Storable):
    """Joint inference on a set of pairs.

    Attributes
    ----------
    table : DataFrame
        A row per pair, as in `Network.edges`. The intervals hold all at once, and adjusted_pvalue
        controls the family-wise error rate.
    pvalue : float
        For the hypothesis that none of these pairs is an edge.
    statistic : float
        The largest z among them.
    critical_value : float
        What replaces the normal quantile in the intervals.
    level : float
        Their joint coverage.
    """

    table: pd.DataFrame
    pvalue: float
    statistic: float
    critical_value: float
    level: float

    def __repr__(self) -> str:
        return (
            f"Simultaneous({len(self.table):,} pairs, largest z = {self.statistic:.2f}, critical "
            f"value at {self.level:g} = {self.critical_value:.2f}, p-value = {self.pvalue:.3g})"
        )


def chosen_pairs(names: list[Hashable], pairs: Any, between: Any) -> tuple[Array, Array]:
    """Return both ends of each distinct pair asked for, which by default is every pair."""
    p = len(names)
    if pairs is not None and between is not None:
        raise InputError("Give either pairs or between, not both.")
    if pairs is not None:
        first, second = pair_positions(pairs, names, "pairs")
        if (first == second).any():
            raise InputError("A pair must join two different variables.")
    else:
        if between is not None and (len(between) != 2 or any(isinstance(g, str) for g in between)):
            raise InputError("between must be two lists of names, such as (['a', 'b'], ['c']).")
        left, right = (positions(names, group, "between") for group in between or (names, names))
        memory.require(16 * len(left) * len(right), "A table of these pairs", "Choose fewer.")
        first, second = np.repeat(left, len(right)), np.tile(right, len(left))
    label = np.minimum(first, second) * p + np.maximum(first, second)
    distinct = np.sort(np.unique(label, return_index=True)[1])
    distinct = distinct[first[distinct] != second[distinct]]
    if not distinct.size:
        raise InputError("The set of pairs is empty; name at least one.")
    return first[distinct], second[distinct]


def bootstrap_maxima(
    terms: Terms, pairs: tuple[Array, Array], draws: int, seed: Any, workers: Workers
) -> Array:
    """Draw max |Σₖ eₖψₖ|/‖ψ‖ over the pairs, for scores ψ and standard normal e."""
    n = terms(pairs[0][:1], pairs[1][:1]).shape[1]
    chunks = column_blocks(len(pairs[0]), max(1, _CHUNK_NUMBERS // max(n, 1000)))
    rng, maxima = np.random.default_rng(seed), []
    for batch in column_blocks(draws, max(1, min(1000, 8 * _CHUNK_NUMBERS // n))):
        multipliers = rng.standard_normal((len(batch), n))
        shared = (terms, pairs, multipliers)
        largest = np.zeros(len(batch))
        for part in workers.map(_largest, chunks, *shared, work="local", label="bootstrap"):
            np.maximum(largest, part, out=largest)
        maxima.append(largest)
    return np.concatenate(maxima)


def _largest(chunk: Array, of: Terms, pairs: tuple[Array, Array], multipliers: Array) -> Array:
    terms = of(pairs[0][chunk], pairs[1][chunk])
    terms /= np.maximum(np.linalg.norm(terms, axis=1, keepdims=True), np.finfo(float).tiny)
    return np.abs(multipliers @ terms.T).max(axis=1)
