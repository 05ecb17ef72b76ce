"""Partial correlations of the pairs that a least-squares Θ̂ fitted, each given both supports.

−T̂ᵢⱼ/√(T̂ᵢᵢT̂ⱼⱼ) mixes regressions on different supports. Its error of order k/n is harmless
until ρ nears ±1, where the standard error (1 − ρ²)/√n is smaller still. Conditioning both ends on
the union of their supports removes that error, and always gives a value inside (−1, 1).
"""

from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.runtime.parallel import column_blocks
from cvxggm.runtime.tiles import Gram, blocks

_BATCH_NUMBERS = 2**20


class FittedPairs:
    """Each is computed when first asked for, since most are never near significance.

    Given an `excess`, the residuals are fitted on `correlation`, but correlated under their sum.
    """

    def __init__(
        self, correlation: Gram, theta: sparse.csc_array, fitted: Any, excess: Array | None
    ) -> None:
        self.correlation, self.theta, self.excess = correlation, theta, excess
        self.closed = sparse.csr_array(theta.T, dtype=bool)  # row j: node j and its support
        self.diagonal, self.ends = theta.diagonal(), np.array(sparse.triu(fitted, 1).nonzero())
        count = self.ends.shape[1]
        upper = sparse.csc_array((np.arange(count) + 2, tuple(self.ends)), theta.shape)
        # The pairs are numbered from 2, and the whole diagonal is number 1.
        self.numbers = upper + upper.T + sparse.eye_array(theta.shape[0], dtype=int)
        self.rho = np.append([0.0, 1.0], np.full(count, np.nan))

    def __getitem__(self, numbers: Array) -> Array:
        new = np.unique(numbers[np.isnan(self.rho[numbers])])
        most = max(1, _BATCH_NUMBERS // np.diff(self.closed.indptr).max())
        for part in column_blocks(len(new), most):
            self.rho[new[part]] = self._computed(*self.ends[:, new[part] - 2])
        return self.rho[numbers]

    def _computed(self, i: Array, j: Array) -> Array:
        ends = self.closed[i], self.closed[j]
        union = ends[0] + ends[1]
        counts = np.diff(union.indptr)
        # Where both ends have the same variables, Θ̂ already holds the answer.
        rho = -self.theta[i, j] / np.sqrt(self.diagonal[i] * self.diagonal[j])
        differ = counts > np.minimum(*(np.diff(end.indptr) for end in ends))
        differ |= self.excess is not None
        for count in np.unique(counts[differ]):
            alike = np.flatnonzero(differ & (counts == count))
            for part in column_blocks(len(alike), max(1, _BATCH_NUMBERS // count**2)):
                some = alike[part]
                variables = union.indices[union.indptr[some, None] + np.arange(count)]
                rho[some] = _partial_correlation(
                    self.correlation, self.excess, i[some], j[some], variables
                )
        return rho


def _partial_correlation(
    correlation: Gram, excess: Array | None, i: Array, j: Array, variables: Array
) -> Array:
    """Return the partial correlation of each i and j within its row of variables."""
    gram = blocks(correlation, variables, variables)
    gram += 1e-12 * np.eye(variables.shape[1])  # two large supports can exceed n together
    ends = np.stack([variables == i[:, None], variables == j[:, None]], axis=2).astype(float)
    columns = np.linalg.solve(gram, ends)
    inverse = ends.transpose(0, 2, 1) @ columns
    if excess is not None:
        moved = (
            inverse + columns.transpose(0, 2, 1) @ blocks(excess, variables, variables) @ columns
        )
        usable = np.linalg.eigvalsh(moved)[:, 0] > 0
        inverse[usable] = inverse[usable] @ np.linalg.solve(moved[usable], inverse[usable])
    rho = -inverse[:, 0, 1] / np.sqrt(inverse[:, 0, 0] * inverse[:, 1, 1])
    return np.clip(rho, -1 + 1e-12, 1 - 1e-12)
