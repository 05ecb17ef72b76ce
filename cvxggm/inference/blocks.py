"""Passes over all pairs, or over a list of pairs, that hold only a block at a time."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from cvxggm.arrays import Array
from cvxggm.runtime.parallel import Workers, column_blocks

T = TypeVar("T")


def lower_triangle(
    function: Callable[[Array, Array], T], p: int, workers: Workers, label: str
) -> Iterator[T]:
    """Yield ``function(rows, columns)`` for blocks of columns, from their diagonal down."""

    def visit(columns: Array) -> T:
        return function(np.arange(columns[0], p), columns)

    return workers.map(visit, column_blocks(p), work="local", label=label)


def _width(pairs: int, p: int) -> int:
    """Return how many columns to take at a time. Few pairs make a block of few rows."""
    return max(len(column_blocks(p)[0]), 128 * (pairs < 32 * p))


def gather(
    function: Callable[[Array, Array], Mapping[str, Array]],
    rows: Array,
    columns: Array,
    p: int,
    workers: Workers,
) -> dict[str, Array]:
    """Evaluate named matrices at the pairs (rows[k], columns[k])."""
    if not len(rows):
        return {name: x[0, :0] for name, x in function(np.array([1]), np.array([0])).items()}
    group = np.unique(columns, return_inverse=True)[1] // _width(len(rows), p)
    order = np.argsort(group, kind="stable")

    def visit(pairs: Array) -> dict[str, Array]:
        some_rows, i = np.unique(rows[pairs], return_inverse=True)
        some_columns, j = np.unique(columns[pairs], return_inverse=True)
        return {name: block[i, j] for name, block in function(some_rows, some_columns).items()}

    tasks = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    gathered: dict[str, Array] = {}
    for pairs, part in zip(
        tasks, workers.map(visit, tasks, work="local", label="edges"), strict=True
    ):
        for name, values in part.items():
            gathered.setdefault(name, np.empty(len(rows), values.dtype))[pairs] = values
    return gathered
