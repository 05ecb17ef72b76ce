"""One de-biased regression for each node: b̂ = β̂ + Mᵀξ, for that node's own predictors and M."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from cvxggm.arrays import Array
from cvxggm.inference.step import one_step
from cvxggm.sample.sample import Sample
from cvxggm.storable import Storable
from cvxggm.variances.scores import Scores


class Node(NamedTuple):
    """One solved regression. Its vectors have an entry for each of its predictors."""

    predictors: Array
    beta: Array
    bias: Array  # ξ, from the duals
    inverse: sparse.csc_array  # M
    intercept: float = 0.0
    means: Array | float = 0.0  # of the predictors, under the Hessian's weights


class NodeRegressions(Scores, Storable, ABC):
    """Entry (k, j) is b̂ₖ of regression j, whose score is Mₖᵀ(x − x̄)r for its own M, x̄ and r.

    A subclass is a loss: it says what the variables x and the residuals r are.
    """

    sample: Sample
    beta: Array
    debiased: Array
    intercepts: Array
    inverses: sparse.csc_array  # each M with entries for all p variables, side by side
    means: Array  # a row for each regression

    def __init__(self, sample: Sample, nodes: Sequence[Node]) -> None:
        p, self.sample, parts = sample.p, sample, []
        self.beta, self.debiased, self.means = (np.zeros((p, p)) for _ in range(3))
        for j, (index, beta, bias, inverse, _, means) in enumerate(nodes):
            self.beta[index, j], self.means[j, index] = beta, means
            self.debiased[index, j] = one_step(beta, inverse, bias)
            own = inverse.tocoo()
            parts.append((own.data, index[own.coords[0]], j * p + index[own.coords[1]]))
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        self.inverses = sparse.csc_array((values, tuple(places)), (p, p * p))
        self.intercepts = np.array([node.intercept for node in nodes])

    @property
    @abstractmethod
    def data(self) -> Array:
        """The variables, a row for each."""

    @abstractmethod
    def residual(self, linear: Array) -> Array:
        """Return each variable's residuals, given its linear predictor."""

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.sample.moments.rows)

    @cached_property
    def residuals(self) -> Array:
        return self.residual(self.intercepts[:, None] + self.beta.T @ self.data)

    def inverse_columns(self, first: Array, second: Array) -> sparse.csc_array:
        """Return Mₖ of regression j, in a column for each entry (k, j)."""
        return self.inverses[:, second * self.sample.p + first]

    def terms(self, first: Array, second: Array) -> Array:
        terms = self.inverse_columns(first, second).T @ self.data
        terms -= self._offsets[second, first, None]
        terms *= self.residuals[second]
        return terms - terms.mean(axis=1, keepdims=True)

    @cached_property
    def _offsets(self) -> Array:
        """Mₖᵀx̄, in a row for each regression."""
        p, entries = self.sample.p, self.inverses.tocoo()
        row, column = entries.coords
        return np.bincount(column, entries.data * self.means[column // p, row], p * p).reshape(p, p)


class LinearRegressions(NodeRegressions):
    """Of the standardised variables, by a loss of the squared residuals."""

    @cached_property
    def data(self) -> Array:  # type: ignore[override]
        return np.ascontiguousarray(self.sample.moments.rows.T)

    def residual(self, linear: Array) -> Array:
        return self.data - linear

    @cached_property
    def noise(self) -> Array:
        """ω̂², the variance of each residual."""
        weights = np.eye(self.sample.p) - self.beta
        return np.sum(self.sample.correlation @ weights * weights, axis=0)

    def model_variance(self) -> Array:
        """Return ω²Mₖₖ, the variance of the scores if each residual is independent of x."""
        p, nodes = self.sample.p, np.arange(self.sample.p)
        return self.inverses[np.tile(nodes, p), np.arange(p * p)].reshape(p, p).T * self.noise

    def model_covariance(self, first: Array, second: Array) -> Array:
        # Each node's noise is independent of all before it, so different regressions are unrelated.
        inverse = self.inverse_columns(first, second)
        within = inverse.T @ (inverse.T @ self.sample.correlation).T
        return within * self.noise[second] * (second[:, None] == second)


class LogisticRegressions(NodeRegressions):
    """Of variables that are −1 or +1, by the logistic loss."""

    @cached_property
    def data(self) -> Array:  # type: ignore[override]
        return np.sign(self.sample.moments.rows.T, order="C")

    def residual(self, linear: Array) -> Array:
        return (self.data > 0) - special.expit(linear)
