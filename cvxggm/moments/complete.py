"""Σ̂ = XᵀX/n, for complete rows."""

import threading
from functools import cached_property

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.moments.base import Moments
from cvxggm.runtime import memory, tiles
from cvxggm.runtime.matrices import gram
from cvxggm.runtime.tiles import Gram, Tiles
from cvxggm.variances.scores import Products

_building = threading.Lock()


class Complete(Moments):
    """R̂ can dwarf the rows, so it is formed only when asked for, and never stored."""

    gaussian = plain = True
    _matrix = None

    def __init__(self, rows: Array, scale: Array, matrix: Array | None = None) -> None:
        self.rows, self.scale, self._matrix = rows, scale, matrix

    @classmethod
    def of(cls, centred: Array, unit: Array | float = 1.0) -> "Complete":
        """Give each column unit mean square, in place."""
        largest = np.maximum(centred.max(axis=0), -centred.min(axis=0))
        centred /= np.where(largest > 0, largest, 1.0)  # first, so that squares cannot overflow
        spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(centred))
        centred /= np.where(spread > 0, spread, 1.0)
        return cls(centred, largest * spread * unit)

    @property
    def correlation(self) -> Array:  # type: ignore[override]
        if self._matrix is None:
            with _building:  # or each thread would build its own
                if self._matrix is None:
                    self._matrix = _correlation(self.rows)
        return self._matrix

    definite = correlation  # type: ignore[assignment]

    @property
    def formed(self) -> bool:  # type: ignore[override]
        return self._matrix is not None

    @cached_property
    def tiled(self) -> bool:  # type: ignore[override]
        return tiles.called_for(*self.rows.shape)

    @property
    def gram(self) -> Gram:
        return self._tiles if self.tiled else self.correlation

    @cached_property
    def _tiles(self) -> Tiles:
        return Tiles(self.rows)

    def given(self, basis: Array) -> "Complete":
        (n, spent), left = basis.shape, basis @ (basis.T @ self.rows)
        return Complete.of(
            np.subtract(self.rows, left, out=left), self.scale * np.sqrt(n / (n - spent))
        )

    def among(self, columns: Array) -> "Complete":
        matrix = super().among(columns)
        return Complete(self.rows[:, columns], matrix.scale, matrix.correlation)

    def influence(self, k: int, others: Array) -> Array:
        return Products(self.rows.T).terms(np.array([k]), others)

    def variance_terms(self) -> Array:
        return self.rows.T**2 - 1

    def quadratic(self, theta: sparse.csc_array) -> Products:
        return Products(theta.T @ self.rows.T)


def _correlation(rows: Array) -> Array:
    p = rows.shape[1]
    memory.require(
        p**2,
        f"The correlation matrix of {p:,} variables",
        "Keep fewer variables, such as the most variable ones: memory grows as p².",
    )
    correlation = gram(rows)
    np.fill_diagonal(correlation, 1.0)
    correlation.flags.writeable = False
    return correlation
