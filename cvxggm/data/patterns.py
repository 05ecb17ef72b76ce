"""A table of two-valued variables, as its distinct rows."""

from typing import NamedTuple

import numpy as np

from cvxggm.arrays import Array


class Patterns(NamedTuple):
    """The distinct rows of a table of ±1, and how often each occurs."""

    spins: Array
    counts: Array

    @classmethod
    def of(cls, rows: Array) -> "Patterns":
        """Count rows whose signs are the values."""
        return cls(*np.unique(np.sign(rows), axis=0, return_counts=True))

    @property
    def share(self) -> Array:
        return self.counts / self.counts.sum()

    @property
    def plus(self) -> Array:
        """The rows as 0 and 1."""
        return np.asfortranarray(self.spins > 0, dtype=int)

    def cells(self) -> tuple[Array, Array]:
        """Return the four cells of every pair, and those expected of independent variables."""
        values, counts = (plus := self.plus, 1 - plus), self.counts.astype(float)
        sides = [(a, b) for a in values for b in values]
        observed = np.array([a.T * counts @ b for a, b in sides])
        return observed, np.array(
            [np.outer(counts @ a, counts @ b) for a, b in sides]
        ) / counts.sum()
