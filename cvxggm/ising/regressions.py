"""Nodewise logistic regressions, de-biased and joined into couplings.

Under P(x) ∝ exp(Σ hᵢxᵢ + Σ θᵢⱼxᵢxⱼ), the log odds of xⱼ = +1 are 2hⱼ + 2Σₖ θⱼₖxₖ, so β = 2θ.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.data.sample import Sample
from cvxggm.estimators.nodewise import NodewiseSqrtLasso
from cvxggm.inference import engine
from cvxggm.programs.logistic import Coefficients, Logistic
from cvxggm.solvers.logistic import solve_logistic
from cvxggm.solvers.repair import Certified
from cvxggm.solvers.settings import Settings


class Patterns(NamedTuple):
    """The distinct rows of a table of ±1, and each one's share of the observations."""

    spins: Array
    share: Array

    @classmethod
    def of(cls, sample: Sample) -> "Patterns":
        """Count the rows of a sample whose columns take two values."""
        signs = np.sign(sample._observations("A binary network"))
        spins, counts = np.unique(signs, axis=0, return_counts=True)
        return cls(spins, counts / sample.n)

    def program(self, j: int, lam: float) -> Logistic:
        """Return the regression of variable j on all others."""
        return Logistic(
            np.delete(self.spins, j, axis=1), self.spins[:, j] / 2 + 0.5, self.share, lam
        )


class Node(NamedTuple):
    """One regression. Vectors have an entry for every variable, zero at the node's own."""

    solved: Certified[Coefficients]
    surrogate_report: Array
    debiased: Array
    residual: Array
    inverse: sparse.csr_array  # row k is column k of the Hessian's surrogate inverse
    offset: Array  # the weighted mean of X times each of those rows


def solve_node(
    j: int, patterns: Patterns, lam: Array, outline: Sample, settings: Settings, pilot: Settings
) -> Node:
    """Return b̂ = β̂ + Θ̂ᵀλκ̂, with Θ̂ from the square-root Lasso on the weighted Hessian."""
    program = patterns.program(j, float(lam[j]))
    solved = solve_logistic(program, settings)
    intercept, beta, dual = solved.point
    residual, weights = program.residual(intercept, beta)
    means, hessian = program.hessian(weights)
    scale = np.sqrt(np.diag(hessian))
    if len(beta) == 1:
        inverse, report = sparse.csc_array(np.ones((1, 1))), solved.report
    else:
        names = outline.names[:j] + outline.names[j + 1 :]
        weighted = Sample(names, outline.n, scale, None, True, 0, hessian / np.outer(scale, scale))
        fit = NodewiseSqrtLasso()._solve(weighted, pilot)._fit
        inverse, report = engine.surrogate_inverse(fit), fit.report
    # Back to the units of X, with an empty row and column for the node itself.
    embed = sparse.csr_array(np.delete(np.eye(outline.p), j, axis=1) / scale)
    inverse = embed @ inverse @ embed.T
    padded = (np.insert(vector, j, 0.0)[:, None] for vector in (beta, dual))
    debiased = engine.one_step(next(padded), inverse, next(padded))[:, 0]
    rows = sparse.csr_array(inverse.T)
    return Node(solved, report, debiased, residual, rows, rows @ np.insert(means, j, 0.0))


def couplings(nodes: list[Node], patterns: Patterns, n: int) -> tuple[Array, Array]:
    """Average each pair's two regressions, and return the couplings with their standard errors.

    The two share their data, so the variance is that of the sum of their influence terms,
    ψⱼₖ = Θ̂ₖᵀ(x − x̄)(yⱼ − π̂ⱼ), observation by observation.
    """
    p = len(nodes)
    debiased = np.array([node.debiased for node in nodes])
    residuals = np.array([node.residual for node in nodes])
    offsets = np.array([node.offset for node in nodes])
    inverses = sparse.vstack([node.inverse for node in nodes], format="csr")
    variance, spins = np.empty((p, p)), np.ascontiguousarray(patterns.spins.T)
    for j, node in enumerate(nodes):
        own = (node.inverse @ spins - offsets[j, :, None]) * residuals[j]
        theirs = (inverses[j::p] @ spins - offsets[:, j, None]) * residuals
        terms = (own + theirs) / 4
        variance[j] = terms**2 @ patterns.share - (terms @ patterns.share) ** 2
    np.fill_diagonal(variance, 1.0)
    se = np.sqrt((variance + variance.T) / (2 * n))
    np.fill_diagonal(se, np.finfo(float).tiny)  # the diagonal is zero by definition
    return (debiased + debiased.T) / 4, se
