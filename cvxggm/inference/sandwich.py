"""Each observation's contribution to an estimate: fourth-moment variances, and the bootstrap.

With U = XΘ̂, every target has an influence term of the form UᵢUⱼ + βᵢⱼ(Aᵢ + Aⱼ), up to sign.
"""

from typing import Any

import numpy as np

from cvxggm.arrays import Array
from cvxggm.runtime.parallel import column_blocks

# Discrete data can make a product of residuals constant; no variance is taken as smaller.
_FLOOR = 1e-8


class Influence:
    """The influence terms of one fit, from standardised data."""

    def __init__(self, standardized: Array, theta: Any) -> None:
        self.data = standardized.T
        self.theta = (theta + theta.T).tocsr() / 2
        self.u = theta.T @ self.data  # a row per variable
        self.spread = np.sqrt(np.mean(self.u**2, axis=1))

    def variance(self, scale: str, rows: Array, columns: Array) -> Array:
        """Return the variance of each term; for partial correlations, on Fisher's scale."""
        (u, a), (v, b) = self._factors(scale, rows), self._factors(scale, columns)
        n = u.shape[1]
        mean = u @ v.T / n
        variance = u**2 @ (v**2).T / n - mean**2
        if scale != "precision":
            beta = -mean / 2 if scale == "partial_correlation" else self._half_entry(rows, columns)
            covariance = ((u * a) @ v.T + u @ (v * b).T) / n
            own = np.add.outer(np.mean(a**2, axis=1), np.mean(b**2, axis=1)) + 2 * a @ b.T / n
            variance += 2 * beta * covariance + beta**2 * own
        if scale == "partial_correlation":
            variance /= np.maximum(1 - mean**2, _FLOOR) ** 2
        return np.maximum(variance, _FLOOR)

    def terms(self, scale: str, first: Array, second: Array) -> Array:
        """Return the centred terms of a list of pairs, a row per pair."""
        (u, a), (v, b) = self._factors(scale, first), self._factors(scale, second)
        terms = u * v
        mean = terms.mean(axis=1, keepdims=True)
        if scale == "partial_correlation":
            terms -= mean / 2 * (a + b)
        elif scale == "inverse_correlation":
            terms -= self.theta[first, second][:, None] / 2 * (a + b)
        return terms - mean

    def overfit(self, first: Array, second: Array) -> Array:
        """Return by what factor fitting each pair's edge has shrunk its fourth moment, if it has.

        An edge that one outlying row creates also absorbs that row, and so hides it from the
        variance. The residuals without the edge still show it.
        """
        factors = np.ones(len(first))
        for part in column_blocks(len(first), max(1, 2**20 // self.u.shape[1])):
            u, v = (self.u[ends[part]] / self.spread[ends[part], None] for ends in (first, second))
            c = np.mean(u * v, axis=1, keepdims=True)
            without = (u - c * v) * (v - c * u) / np.maximum(1 - c**2, _FLOOR)
            moments = np.mean(without**2, axis=1), np.mean((u * v) ** 2, axis=1)
            factors[part] = np.maximum(moments[0] / np.maximum(moments[1], _FLOOR), 1.0)
        return factors

    def _factors(self, scale: str, index: Array) -> tuple[Array, Array]:
        """Return U and the centred A of some variables."""
        u = self.u[index]
        if scale == "partial_correlation":
            u /= self.spread[index, None]
            return u, u**2 - 1
        return u, self.data[index] ** 2 - 1

    def _half_entry(self, rows: Array, columns: Array) -> Array:
        return -self.theta[columns][:, rows].toarray().T / 2
