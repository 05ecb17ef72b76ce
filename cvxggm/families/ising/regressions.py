"""Nodewise logistic regressions, de-biased and joined into couplings.

Under P(x) ∝ exp(Σ hᵢxᵢ + Σ θᵢⱼxᵢxⱼ), the log odds of xⱼ = +1 are 2hⱼ + 2Σₖ θⱼₖxₖ, so β = 2θ.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from cvxggm.arrays import Array
from cvxggm.families.ising import sparse_tables
from cvxggm.families.nodewise.regressions import Averaged, OneStep, RegressionScores
from cvxggm.inference.entries import Stored
from cvxggm.inference.inverse import nodewise_inverse
from cvxggm.programs.logistic import Coefficients, Logistic
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import Certified, solve
from cvxggm.solvers.logistic import LogisticTask
from cvxggm.solvers.settings import Settings
from cvxggm.variances.independent import Sandwich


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

    def counted(self, n: int) -> tuple[Array, Array]:
        """Return the rows as 0 and 1, and how many of n observations each stands for."""
        return np.asfortranarray(self.spins > 0, dtype=int), np.rint(n * self.share)

    def program(self, j: int, lam: float) -> Logistic:
        """Return the regression of variable j on all others."""
        return Logistic(
            np.delete(self.spins, j, axis=1), self.spins[:, j] / 2 + 0.5, self.share, lam
        )


class Node(NamedTuple):
    """One regression, de-biased."""

    solved: Certified[Coefficients]
    surrogate_report: Array
    step: OneStep
    means: Array  # of X under the Hessian's weights


def solve_node(
    j: int, patterns: Patterns, lam: Array, sample: Sample, settings: Settings, pilot: Settings
) -> Node:
    """Return b̂ = β̂ + Θ̂ᵀλκ̂, with Θ̂ from the square-root Lasso on the weighted Hessian."""
    program, others = patterns.program(j, float(lam[j])), np.delete(np.arange(sample.p), j)
    solved = solve(LogisticTask(program), settings)
    intercept, beta, dual = solved.point
    means, hessian = program.hessian(program.residual(intercept, beta)[1])
    inverse, report = nodewise_inverse(
        hessian, [sample.names[k] for k in others], sample.effective_n, pilot
    )
    step = OneStep.among(sample.p, others, beta, inverse, dual)
    return Node(solved, report, step, np.insert(means, j, 0.0))


def coefficient_scores(
    sample: Sample, steps: list[OneStep], intercepts: Array, means: Array
) -> RegressionScores:
    """Return the scores of the de-biased logistic coefficients."""
    spins = np.sign(sample._observations("A network")).T
    chances = special.expit(intercepts[:, None] + np.array([x.beta for x in steps]) @ spins)
    return RegressionScores(steps, spins, (spins > 0) - chances, means)


def debiased_couplings(
    steps: list[OneStep], halves: RegressionScores, patterns: Patterns, sample: Sample
) -> sparse_tables.Couplings:
    """Average each pair's two regressions: θ = (b̂ⱼₖ + b̂ₖⱼ)/4."""
    scores, residuals = Averaged(halves), halves.residuals
    debiased = np.array([step.debiased for step in steps])
    variance, rough = (sample._variance or Sandwich()).whole(scores, debiased.shape)
    se = np.sqrt(variance / sample.n) / 2
    np.fill_diagonal(se, np.finfo(float).tiny)  # the diagonal is zero by definition
    effect = np.ones_like(se)
    if sample._variance:
        own = variance / np.maximum(Sandwich().whole(scores, se.shape).variance, 1e-300)
        effect = np.maximum(own, sparse_tables.null_effect(sample._variance, residuals)).clip(1)
    counts = _sparse_counts(steps, patterns, sample.n, np.maximum(effect, effect.T))
    normal = Stored((debiased + debiased.T) / 4, se, rough)
    return sparse_tables.Couplings.of(normal, counts, sample.n)


def _sparse_counts(steps: list[OneStep], patterns: Patterns, n: int, effect: Array) -> Array:
    """Return the two counts of each sparse pair, divided by its design effect."""
    plus, rows = patterns.counted(n)
    spread = np.sqrt(1 - (patterns.share @ patterns.spins) ** 2)
    counts = np.full((*effect.shape, 3), np.nan)
    for j, k in np.argwhere(np.triu(sparse_tables.are_sparse(plus, rows, effect))):
        given = sparse_tables.confounders(j, k, steps, spread)
        r, s, null = sparse_tables.two_counts(sparse_tables.stratified(plus, rows, j, k, given))
        counts[j, k] = counts[k, j] = r / effect[j, k], s / effect[j, k], null
    return counts
