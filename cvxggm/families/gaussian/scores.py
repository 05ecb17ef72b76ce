"""The scores of a Gaussian network, on its three scales.

If Σ̂ − Σ ≈ mean(ψ), the score of T̂ᵢⱼ is Qᵢⱼ = θᵢᵀψθⱼ but for its sign; for complete rows that is
UᵢUⱼ with U = XΘ̂. The other two scales divide by estimated variances, which adds βᵢⱼ(Aᵢ + Aⱼ).
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.runtime.parallel import column_blocks
from cvxggm.sample.sample import Sample
from cvxggm.variances.scores import Moment, Products, Scores

_FLOOR = 1e-8


def scores_on(
    scale: str, sample: Sample, theta: sparse.csc_array, fitted: sparse.csc_array
) -> Scores:
    """Return the scores of one scale. `fitted` marks the edges fitted without shrinkage."""
    scores = _scores_on(scale, sample, theta, fitted)
    if fitted.nnz:  # the small-sample formulas of least squares take a variance as exact
        # Given both factors' norms, a mean of squared products is as rough as a χ² on n/2 degrees.
        scores.dof = sample.effective_n / 2
    return scores


def _scores_on(
    scale: str, sample: Sample, theta: sparse.csc_array, fitted: sparse.csc_array
) -> Scores:
    q, nodes = sample.moments.quadratic(theta), np.arange(sample.p)
    if scale == "precision":
        return _Residuals(q.u, fitted) if isinstance(q, Products) else q
    if scale == "partial_correlation":  # on Fisher's scale
        spread = np.sqrt(np.maximum(q.mean(nodes, nodes), _FLOOR))
        unit, own = 1 / spread, q.terms(nodes, nodes) / spread[:, None] ** 2

        def weights(first: Array, second: Array) -> tuple[Array, Array]:
            c = q.mean(first, second) * unit[first] * unit[second]
            slope = 1 / np.maximum(1 - c**2, _FLOOR)
            return slope * unit[first] * unit[second], -slope * c / 2
    else:
        symmetric, own = (theta + theta.T).tocsr() / 2, sample.moments.variance_terms()

        def weights(first: Array, second: Array) -> tuple[Array, Array]:
            entries = symmetric[first, second]
            beta = -(entries.toarray() if sparse.issparse(entries) else entries) / 2
            return np.ones_like(beta), beta

    if isinstance(q, Products):
        return _RescaledResiduals(q, own, weights, fitted, scale == "partial_correlation")
    return _Rescaled(q, own, weights)


class _Residuals(Products):
    """UᵢUⱼ, with the variance of each fitted pair raised for its overfit."""

    def __init__(self, u: Array, fitted: sparse.csc_array) -> None:
        super().__init__(u)
        self.fitted = fitted

    def mean_square(self, rows: Array, columns: Array) -> Array:
        return super().mean_square(rows, columns) * self.overfit(rows, columns, _fourth_moment)

    def overfit(self, rows: Array, columns: Array, moment: Moment) -> Array:
        """Return by what factor fitting each pair's edge has shrunk a moment, if it has.

        An edge that one outlying row or one slow wave creates also absorbs it, and so hides it from
        the variance. The residuals without the edge still show it.
        """
        factors = np.ones((len(rows), len(columns)))
        i, j = self.fitted[:, columns][rows].tocoo().coords
        for part in column_blocks(len(i), max(1, 2**20 // self.n)):
            u, v = (_standardized(self.u[ends]) for ends in (rows[i[part]], columns[j[part]]))
            c = np.mean(u * v, axis=1, keepdims=True)
            rest = np.sqrt(np.maximum(1 - c**2, _FLOOR))
            without = moment((u - c * v) / rest, (v - c * u) / rest)
            factors[i[part], j[part]] = np.maximum(without / np.maximum(moment(u, v), _FLOOR), 1.0)
        return factors


class _Rescaled(Scores):
    """αᵢⱼQᵢⱼ + βᵢⱼ(Aᵢ + Aⱼ), where `weights` gives α and β."""

    def __init__(self, q: Any, a: Array, weights: Callable[..., tuple[Array, Array]]) -> None:
        self.q, self.a, self.weights, self.n = q, a, weights, q.n

    def terms(self, first: Array, second: Array) -> Array:
        alpha, beta = (x[:, None] for x in self.weights(first, second))
        return alpha * self.q.terms(first, second) + beta * (self.a[first] + self.a[second])


class _RescaledResiduals(_Rescaled, _Residuals):
    """The same for Qᵢⱼ = UᵢUⱼ, by matrix products."""

    def __init__(self, q: Products, a: Array, weights: Any, fitted: Any, correlation: bool) -> None:
        super().__init__(q, a, weights)
        self.u, self.fitted, self.correlation = q.u, fitted, correlation

    def mean_square(self, rows: Array, columns: Array) -> Array:
        u, v, a, b = self.u[rows], self.u[columns], self.a[rows], self.a[columns]
        alpha, beta = self.weights(rows[:, None], columns)
        covariance = ((u * a) @ v.T + u @ (v * b).T) / self.n
        own = np.add.outer(np.mean(a**2, axis=1), np.mean(b**2, axis=1)) + 2 * a @ b.T / self.n
        variance = alpha**2 * self.q.mean_square(rows, columns) + 2 * alpha * beta * covariance
        return (variance + beta**2 * own) * self.overfit(rows, columns, _fourth_moment)

    def sums(self, rows: Array, columns: Array, groups: list[Array]) -> Iterator[Array]:
        (alpha, beta), a, b = self.weights(rows[:, None], columns), self.a[rows], self.a[columns]
        for group, total in zip(groups, self.q.sums(rows, columns, groups), strict=True):
            yield alpha * total + beta * np.add.outer(
                a[:, group].sum(axis=1), b[:, group].sum(axis=1)
            )


def _fourth_moment(u: Array, v: Array) -> Array:
    return np.mean((u * v) ** 2, axis=1)


def _standardized(rows: Array) -> Array:
    return rows / np.sqrt(np.mean(rows**2, axis=1, keepdims=True))
