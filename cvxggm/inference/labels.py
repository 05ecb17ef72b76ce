"""What the entries of an estimate are called, and which of them a user means."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arrays import Array, as_index
from cvxggm.data.names import Names, pair_positions, positions
from cvxggm.errors import InputError
from cvxggm.runtime import memory
from cvxggm.storable import Storable

Ends = tuple[Array, Array]  # the row and the column of each of some entries


@dataclass(frozen=True, eq=False)
class Labels(Storable):
    """The axes of a number, a vector or a matrix. Whichever it is, it is held as a matrix."""

    axes: list[Names]
    quantity: str = "estimate"  # the name of its column in a table
    symmetric: bool = False
    rank: Array | None = None  # of each node in a DAG's order, which rules out half the entries

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns, *_ = *map(len, self.axes), 1, 1
        return rows, columns

    @property
    def of_network(self) -> bool:
        return self.symmetric or self.rank is not None

    def oriented(self, rows: Array, columns: Array) -> Ends:
        """Return the source and the target of pairs in the lower triangle."""
        forward = False if self.rank is None else self.rank[rows] < self.rank[columns]
        return np.where(forward, rows, columns), np.where(forward, columns, rows)

    def as_held(self, first: Array, second: Array) -> Ends:
        """Return where entries are computed: for a symmetric matrix, in the lower triangle."""
        if self.symmetric:
            return np.maximum(first, second), np.minimum(first, second)
        return first, second

    def find(self, entries: Any, what: str = "entries") -> Ends:
        """Return the entries that a user lists. By default they are every edge or parameter."""
        if entries is None:
            return self._every()
        if not self.axes:
            raise InputError(f"This estimate is one number, so leave {what} out.")
        lone = not pd.api.types.is_list_like(entries)
        entries = (
            entries if isinstance(entries, pd.DataFrame) else [entries] if lone else [*entries]
        )
        if not len(entries):
            raise InputError(f"{what} is empty; name at least one.")
        if len(self.axes) == 1:
            if any(
                isinstance(x, bool | np.bool_) or not pd.api.types.is_hashable(x) for x in entries
            ):
                raise InputError(f"{what} must list names or positions; got {entries[0]!r}.")
            return positions(self.axes[0], entries, what), np.zeros(len(entries), dtype=int)
        first, second = pair_positions(entries, self.axes[0], what, self.axes[1])
        if self.rank is not None:
            for k in np.flatnonzero(self.rank[first] >= self.rank[second]):
                a, b = self.axes[0][first[k]], self.axes[0][second[k]]
                remedy = f"Ask for ({b!r}, {a!r})" if a != b else "Give two different variables"
                raise InputError(f"The order rules out {a!r} → {b!r}. {remedy}.")
        return first, second

    def distinct(self, first: Array, second: Array) -> Ends:
        """Keep the first mention of each entry."""
        codes = np.ravel_multi_index(self.as_held(first, second), self.shape)
        kept = np.sort(np.unique(codes, return_index=True)[1])
        return first[kept], second[kept]

    def index(self, first: Array, second: Array) -> pd.Index:
        """Name some entries."""
        if len(self.axes) < 2:
            return as_index(self.axes[0] if self.axes else [self.quantity])[first]
        ends = [_flat(axis)[at] for axis, at in zip(self.axes, (first, second), strict=True)]
        return pd.MultiIndex.from_arrays(ends, names=["source", "target"] * self.of_network or None)

    def table(self, first: Array, second: Array, columns: dict[str, Array]) -> pd.DataFrame:
        """Return a row for each of some entries. A network's begins with the source and target."""
        if not self.of_network:
            return pd.DataFrame(columns, self.index(first, second))
        names = _flat(self.axes[0])
        return pd.DataFrame({"source": names[first], "target": names[second]} | columns)

    def labelled(self, matrix: Array) -> Any:
        """Return a whole matrix as a DataFrame, a Series or a number."""
        axes = [as_index(axis) for axis in self.axes]
        if len(axes) == 2:
            return pd.DataFrame(matrix, *axes, copy=False)
        return pd.Series(matrix[:, 0], *axes) if axes else float(matrix[0, 0])

    def _every(self) -> Ends:
        rows, columns = self.shape
        count = rows * (rows - 1) // 2 if self.of_network else rows * columns
        memory.require(16 * count, f"A list of all {count:,} entries", "Name the ones you need.")
        if self.of_network:
            return self.oriented(*np.triu_indices(rows, 1)[::-1])
        return np.divmod(np.arange(count), columns)


def _flat(names: Names) -> pd.Index:
    return pd.Index(names, tupleize_cols=False)
