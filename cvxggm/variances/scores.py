"""Scores: to first order, an estimate's error is the mean of one term per observation."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from cvxggm.arrays import Array
from cvxggm.runtime.matrices import linalg
from cvxggm.runtime.parallel import column_blocks
from cvxggm.storable import Storable

Moment = Callable[[Array, Array], Array]  # of two series, for each row of both


class Scores(ABC):
    """The scores of a matrix of estimates, made a few entries at a time."""

    n: int
    correlation = False  # whether they are those of the correlation of two `factors`
    dof: float | None = None  # of their mean square, where its own error matters

    @abstractmethod
    def terms(self, first: Array, second: Array) -> Array:
        """Return the centred scores of the entries (first[k], second[k]), a row for each."""

    def reduce(self, rows: Array, columns: Array, statistic: Callable[[Array], Array]) -> Array:
        """Return a statistic of the terms of each entry in a block."""
        first, second = np.repeat(rows, len(columns)), np.tile(columns, len(rows))
        parts = column_blocks(len(first), max(1, 2**18 // self.n))
        values = np.concatenate([statistic(self.terms(first[k], second[k])) for k in parts])
        return values.reshape(len(rows), len(columns), *values.shape[1:])

    def mean_square(self, rows: Array, columns: Array) -> Array:
        """Return the mean square of each entry's terms. A family may know a faster way."""
        return self.reduce(rows, columns, lambda x: np.einsum("kn,kn->k", x, x) / self.n)

    def squared_sums(
        self, rows: Array, columns: Array, groups: list[Array], weights: Array
    ) -> Array:
        """Sum each entry's terms within groups of observations, and weigh the squares together."""
        return self.reduce(rows, columns, lambda terms: summed(terms, groups) ** 2 @ weights)

    def model_covariance(self, first: Array, second: Array) -> Array | None:
        """Return the covariance of some entries for independent Gaussian rows, if it is known."""
        return None

    def factors(self) -> Array | None:
        """Return U, if entry (i, j) has the terms UᵢUⱼ but for its scale."""
        return None

    def overfit(self, rows: Array, columns: Array, moment: Moment) -> Array | float:
        """Return by what factor the fit has shrunk a moment of each entry's two `factors`."""
        return 1.0


def summed(terms: Array, groups: list[Array]) -> Array:
    """Sum rows of terms within groups of observations."""
    starts = np.cumsum([0, *map(len, groups[:-1])])
    return np.add.reduceat(terms[:, np.concatenate(groups)], starts, axis=1)


def terms_with(covariance: Array) -> Array:
    """Return centred terms whose mean would have this covariance, were they scores."""
    values, vectors = linalg.eigh(covariance)
    root = vectors * np.sqrt(2 * values.clip(0)) * len(values)
    return np.hstack([root, -root])


class Explicit(Scores, Storable):
    """Scores that are few enough to hold: a row for each entry of a matrix, by columns."""

    scores: Array
    height: int

    def __init__(self, scores: Array, height: int = 0, dof: float | None = None) -> None:
        self.scores, self.height, self.n, self.dof = scores, height, scores.shape[1], dof

    def terms(self, first: Array, second: Array) -> Array:
        terms = self.scores[first + self.height * second]
        return terms - terms.mean(axis=1, keepdims=True)


class Products(Scores):
    """UᵢUⱼ, for U with a row per variable. Sums of such terms are matrix products."""

    def __init__(self, u: Array) -> None:
        self.u, self.n = u, u.shape[1]

    def mean(self, first: Array, second: Array) -> Array:
        """Return the mean product of listed pairs or, if `first` is a column, of a block."""
        if first.ndim == 2:
            return self.u[first[:, 0]] @ self.u[second].T / self.n
        return np.einsum("kn,kn->k", self.u[first], self.u[second]) / self.n

    def terms(self, first: Array, second: Array) -> Array:
        terms = self.u[first] * self.u[second]
        return terms - terms.mean(axis=1, keepdims=True)

    def mean_square(self, rows: Array, columns: Array) -> Array:
        u, v = self.u[rows], self.u[columns]
        return u**2 @ (v**2).T / self.n - (u @ v.T / self.n) ** 2

    def squared_sums(
        self, rows: Array, columns: Array, groups: list[Array], weights: Array
    ) -> Array:
        variance = np.zeros((len(rows), len(columns)))
        for weight, total in zip(weights, self.sums(rows, columns, groups), strict=True):
            total *= total
            total *= weight
            variance += total
        return variance

    def factors(self) -> Array:
        return self.u

    def sums(self, rows: Array, columns: Array, groups: list[Array]) -> Iterator[Array]:
        """Yield the block's terms, summed over each group of observations."""
        u, v = self.u[rows].T.copy(), self.u[columns].T.copy()
        mean = u.T @ v / self.n
        for group in groups:
            total = u[group].T @ v[group]
            total -= len(group) * mean
            yield total
