"""What an estimate of Σ must offer, and the scores that follow from it."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.runtime.matrices import linalg
from cvxggm.storage import Storable
from cvxggm.variances.scores import Products, Scores

_LEAST_EIGENVALUE = 0.01
_ROUNDS = 8


class Moments(Storable, ABC):
    """An estimate with Σ̂ − Σ ≈ mean(ψ), on the scale of its own standard deviations."""

    correlation: Array  # it may be indefinite
    scale: Array
    rows: Array  # a complete, standardised stand-in for the observations, for diagnostics
    gaussian = False  # whether the closed forms for complete Gaussian rows still hold

    @abstractmethod
    def influence(self, k: int, others: Array) -> Array:
        """Return ψ for the entries (k, l), a row for each l among `others`."""

    def quadratic(self, theta: sparse.csc_array) -> "Influenced | Products":
        """Return the scores of Θ̂ᵀΣ̂Θ̂, which are those of T̂ but for their sign."""
        return Influenced(self, theta)

    def shifted(self, rows: Array) -> Array:
        """Return, to first order, the estimate that these rows alone would give."""
        everyone = np.arange(len(self.scale))
        shift = [self.influence(k, everyone)[:, rows].mean(axis=1) for k in everyone.tolist()]
        return self.correlation + np.array(shift)


class Influenced(Scores):
    """θᵢᵀψθⱼ, which takes only the entries of ψ on the two supports."""

    def __init__(self, moments: Moments, theta: sparse.csc_array) -> None:
        self.moments, self.theta, self.n = moments, theta, len(moments.rows)

    @cached_property
    def _means(self) -> Array:
        return self.theta.T @ (self.theta.T @ self.moments.correlation).T

    def mean(self, first: Array, second: Array) -> Array:
        return self._means[first, second]

    def terms(self, first: Array, second: Array) -> Array:
        terms, theta = np.empty((len(first), self.n)), self.theta
        for i in np.unique(first):
            right, own = theta[:, second[first == i]].tocsr(), slice(*theta.indptr[i : i + 2])
            others = np.flatnonzero(np.diff(right.indptr))
            left = np.zeros((len(others), self.n))
            for k, weight in zip(theta.indices[own], theta.data[own], strict=True):
                left += weight * self.moments.influence(k, others)
            terms[first == i] = right[others].T @ left
        return terms - terms.mean(axis=1, keepdims=True)


def nearby_definite(correlation: Array) -> Array:
    """Return the matrix itself if it is definite, and else a definite one near it.

    It alternates between a least eigenvalue and a unit diagonal.
    """
    if not linalg.lapack.dpotrf(correlation - 1e-6 * np.eye(len(correlation)))[1]:
        return correlation
    current = correlation.copy()
    for _ in range(_ROUNDS):
        np.fill_diagonal(current, 1.0)
        values, vectors = linalg.eigh(current)
        current = (vectors * np.maximum(values, _LEAST_EIGENVALUE)) @ vectors.T
    current /= np.sqrt(np.outer(np.diag(current), np.diag(current)))
    np.fill_diagonal(current, 1.0)
    return (current + current.T) / 2
