"""Couplings from the two regressions of each pair, or from counts where its table is sparse.

Under P(x) ∝ exp(Σ hᵢxᵢ + Σ θᵢⱼxᵢxⱼ), the log odds of xⱼ = +1 are 2hⱼ + 2Σₖ θⱼₖxₖ, so β = 2θ and
θ̂ⱼₖ = (b̂ⱼₖ + b̂ₖⱼ)/4.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cvxggm.arrays import Array
from cvxggm.checks.binary import sum_notes
from cvxggm.data.patterns import Patterns
from cvxggm.families.ising.sparse_tables import CountEntries, sparse_counts
from cvxggm.families.nodewise.ends import BothEnds
from cvxggm.families.nodewise.regressions import LogisticRegressions
from cvxggm.inference.debiased import Tabulated
from cvxggm.inference.labels import Labels
from cvxggm.inference.laws import Entries
from cvxggm.sample import views
from cvxggm.variances.independent import Sandwich

SHARE = 1 / 4  # of each regression's coefficient


@dataclass(eq=False, repr=False)
class Couplings(Tabulated):
    """`counts` has a last axis as from `sparse_tables.two_counts`, which is NaN unless sparse."""

    counts: Array
    limit: float  # stands for the end of an interval that the data do not bound

    def entries(self, rows: Array, columns: Array) -> Entries:
        normal, counts = super().entries(rows, columns), self.counts[np.ix_(rows, columns)]
        sparse = ~np.isnan(counts[..., 0])
        return CountEntries(
            normal.estimate, normal.se, sparse, counts[sparse], self.limit, dof=normal.dof
        )

    def sum_notes(self) -> Iterator[str]:
        fewest = np.nan_to_num(self.counts[..., :2], nan=np.inf).min(axis=(1, 2))
        return sum_notes(self.labels.axes[0], fewest)


def couplings(regressions: LogisticRegressions, patterns: Patterns) -> Couplings:
    """Join the regressions, and replace the estimates and standard errors of the sparse pairs."""
    sample, ends = regressions.sample, BothEnds(regressions, SHARE)
    labels = Labels([sample.names] * 2, "coupling", symmetric=True)
    normal = Tabulated.of(labels, sample, views.errors(sample, "sandwich"), ends.estimate, ends)
    counts = sparse_counts(regressions, patterns, _design_effects(normal, regressions.residuals))
    r, s, null = counts[sparse := ~np.isnan(counts[..., 0])].T
    # An empty count is set against the expected one with half a row added to both.
    empty = (r == 0) | (s == 0)
    ratio = (r + empty / 2 * np.where(r == 0, 1, np.exp(null))) * np.exp(-null)
    ratio /= s + empty / 2 * np.where(r == 0, np.exp(-null), 1)
    normal.estimate[sparse] = np.log(ratio) / 4
    normal.se[sparse] = np.sqrt(1 / np.where(r == 0, 0.5, r) + 1 / np.where(s == 0, 0.5, s)) / 4
    # No table of n rows shows an odds ratio beyond (2n)².
    return Couplings(**vars(normal), counts=counts, limit=np.log(2 * sample.n) / 2)


def _design_effects(normal: Tabulated, residuals: Array) -> Array:
    """Return the larger of each pair's own, and of what it would be were its ends independent.

    A pair's own scores cannot show it while the rows that would carry it are missing by chance.
    """
    if normal.dependence.independent:
        return np.ones_like(normal.se)
    independent = Sandwich().whole(normal.terms, normal.se.shape).variance
    own = normal.se**2 * normal.sample.n / np.maximum(independent, 1e-300)
    u = residuals - residuals.mean(axis=1, keepdims=True)
    u /= np.sqrt(np.mean(u**2, axis=1, keepdims=True))
    effect = np.maximum(own, normal.dependence.null_effect(u)).clip(1)
    return np.maximum(effect, effect.T)
