"""What an estimate of Σ must offer, and the scores that follow from it."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.runtime.matrices import linalg
from cvxggm.runtime.tiles import Gram
from cvxggm.storable import Storable
from cvxggm.variances.scores import Products, Scores

_LEAST_EIGENVALUE = 0.01
_ROUNDS = 8


class Moments(Storable, ABC):
    """An estimate with Σ̂ − Σ ≈ mean(ψ), on the scale of its own standard deviations.

    Adjustments are steps from one estimate to another. One that does not define a step refuses it.
    """

    correlation: Array  # it may be indefinite
    scale: Array
    rows: Array  # complete and standardised: the observations, or a stand-in for diagnostics
    gaussian: ClassVar[bool] = False  # whether the closed forms for complete Gaussian rows hold
    plain: ClassVar[bool] = False  # whether Σ̂ is XᵀX/n
    tiled = False  # whether nodewise fits work from the rows, and never form R̂
    formed = True  # whether R̂ is in memory already

    @abstractmethod
    def influence(self, k: int, others: Array) -> Array:
        """Return ψ for the entries (k, l), a row for each l among `others`."""

    @cached_property
    def definite(self) -> Array:
        """The R̂ to fit on, read-only: the estimate, or a definite matrix near it."""
        nearby = nearby_definite(self.correlation)
        nearby.flags.writeable = False
        return nearby

    @cached_property
    def excess(self) -> Array | None:
        """An indefinite estimate less the definite R̂ that stands in for it."""
        return (
            None
            if self.plain or self.definite is self.correlation
            else self.correlation - self.definite
        )

    @property
    def gram(self) -> Gram:
        """That R̂, or the tiles that stand in for it."""
        return self.definite

    def given(self, basis: Array) -> "Moments":
        """Return the estimate for what is left beside orthonormal, centred covariates."""
        raise InputError(f"covariates are not supported by {type(self).__name__}. Leave them out.")

    def among(self, columns: Array) -> "Moments":
        """Return the estimate for some variables, in this order."""
        return FromMatrix(self.definite[np.ix_(columns, columns)], self.scale[columns])

    def variance_terms(self) -> Array:
        """Return ψ for the diagonal."""
        return np.vstack([self.influence(k, np.array([k])) for k in range(len(self.scale))])

    def quadratic(self, theta: sparse.csc_array) -> "Influenced | Products":
        """Return the scores of Θ̂ᵀΣ̂Θ̂, which are those of T̂ but for their sign."""
        return Influenced(self, theta)

    def shifted(self, rows: Array) -> Array:
        """Return, to first order, the estimate that these rows alone would give."""
        everyone = np.arange(len(self.scale))
        shift = [self.influence(k, everyone)[:, rows].mean(axis=1) for k in everyone.tolist()]
        return self.correlation + np.array(shift)


class FromMatrix(Moments):
    """A semidefinite R̂ alone, which is taken to come from independent Gaussian rows."""

    gaussian = plain = True
    rows = None  # type: ignore[assignment]

    def __init__(self, correlation: Array, scale: Array) -> None:
        correlation.flags.writeable = False
        self.correlation, self.scale = correlation, scale

    @property
    def definite(self) -> Array:  # type: ignore[override]
        return self.correlation

    def influence(self, k: int, others: Array) -> Array:
        raise InputError("A covariance matrix alone has no influence. Pass the observations.")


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
