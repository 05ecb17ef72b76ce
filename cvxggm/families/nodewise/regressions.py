"""The scores of de-biased regressions, which the directed and the binary networks share."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.inference.step import one_step
from cvxggm.variances.scores import Scores


class OneStep(NamedTuple):
    """A regression's β̂, its surrogate inverse M, and b̂ = β̂ + Mᵀξ, with entries for all p."""

    beta: Array
    inverse: sparse.csc_array
    debiased: Array

    @classmethod
    def among(cls, p: int, index: Array, beta: Array, inverse: Any, bias: Array) -> "OneStep":
        """Take the step of a regression on the variables in `index`."""
        embed = sparse.eye_array(p, format="csc")[:, index]
        debiased = one_step(beta[:, None], inverse, bias[:, None])[:, 0]
        return cls(embed @ beta, sparse.csc_array(embed @ inverse @ embed.T), embed @ debiased)


class RegressionScores(Scores):
    """Entry (k, j) is b̂ₖ of regression j, whose score is Mₖᵀ(x − x̄)r for its own M, x̄ and r.

    `data` and `residuals` have a row per variable, and `means` a row per regression.
    """

    def __init__(self, steps: list[OneStep], data: Array, residuals: Array, means: Array) -> None:
        self.data, self.residuals, self.n = np.ascontiguousarray(data), residuals, data.shape[1]
        self.inverses = sparse.vstack([step.inverse.T for step in steps], format="csr")
        self.offsets = np.array([x @ step.inverse for x, step in zip(means, steps, strict=True)])

    def terms(self, first: Array, second: Array) -> Array:
        terms = self.inverses[second * len(self.data) + first] @ self.data
        terms -= self.offsets[second, first, None]
        terms *= self.residuals[second]
        return terms - terms.mean(axis=1, keepdims=True)


def homoskedastic(steps: list[OneStep], noise: Array) -> Array:
    """Return ω²Mₖₖ, the variance of those scores if each residual is independent of x."""
    return np.column_stack([step.inverse.diagonal() for step in steps]) * noise


class Averaged(Scores):
    """The scores of (B + Bᵀ)/2, whose two halves share their data."""

    def __init__(self, scores: Scores) -> None:
        self.scores, self.n = scores, scores.n

    def terms(self, first: Array, second: Array) -> Array:
        return (self.scores.terms(first, second) + self.scores.terms(second, first)) / 2
