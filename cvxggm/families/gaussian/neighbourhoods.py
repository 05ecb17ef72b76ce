"""Each node's regression on its own neighbours, and the t test of any one variable in it."""

from typing import NamedTuple

import numpy as np

from cvxggm.arrays import Array
from cvxggm.runtime.parallel import column_blocks
from cvxggm.runtime.tiles import Gram

_TINY = 1e-12


class OneSided(NamedTuple):
    """For node i, variable j and i's predictors S without j: z, var(Xⱼ | S) and var(Xᵢ | S)."""

    z: Array
    u: Array
    v: Array


class Neighbourhoods:
    """`support` is padded with each node itself.

    The columns of `loadings` give components, which every node takes as further predictors, each
    without its own term.
    """

    def __init__(self, correlation: Gram, dof: int, support: Array, loadings: Array) -> None:
        self.correlation, self.support, self.loadings = correlation, support, loadings
        self.common = correlation @ loadings
        nodes, k = np.arange(len(support)), loadings.shape[1]
        real = np.hstack([support != nodes[:, None], np.ones((len(nodes), k), dtype=bool)])
        self.dof = dof - real.sum(axis=1) - 1.0
        own = correlation[nodes[:, None], support]
        mixed = self.common[support] - own[:, :, None] * loadings[:, None, :]
        overlap = loadings[:, :, None] * (self.common - loadings / 2)[:, None, :]
        gram = np.block(
            [
                [correlation[support[:, :, None], support[:, None, :]], mixed],
                [mixed.mT, loadings.T @ self.common - overlap - overlap.mT],
            ]
        )
        both = real[:, :, None] & real[:, None, :]
        padding = np.eye(real.shape[1]) * (~real + 1e-10)[:, None, :]
        self.inverse = both * np.linalg.inv(both * gram + padding)
        cross = np.hstack([own, self.common - loadings])
        self.gamma = np.einsum("nab,nb->na", self.inverse, cross)
        self.variance = np.maximum(1 - np.sum(self.gamma * cross, axis=1), _TINY)

    def test(self, nodes: Array, others: Array) -> OneSided:
        """Test each of `others` in the regression of each of `nodes`."""
        c, u = np.empty((2, len(nodes), len(others)))  # covariance and variance, given S
        closed = np.column_stack([nodes, self.support[nodes]])
        needed, closed = np.unique(closed, return_inverse=True)
        table = self.correlation[np.ix_(needed, others)]
        size = max(1, 2**17 // (self.gamma.shape[1] * len(others)))
        for part in column_blocks(len(nodes), size):
            i, own = nodes[part], table[closed[part, 0]]
            components = self.common[others].T - self.loadings[i, :, None] * own[:, None, :]
            rows = np.hstack([table[closed[part, 1:]], components])
            c[part] = own - (self.gamma[i, None, :] @ rows)[:, 0]
            u[part] = 1 - np.einsum("nac,nac->nc", self.inverse[i] @ rows, rows)
        v, dof = (np.repeat(x[nodes, None], len(others), axis=1) for x in (self.variance, self.dof))
        # A variable that is in the support is first taken out of it.
        place = np.full(len(self.correlation), -1)
        place[others] = np.arange(len(others))
        support = self.support[nodes]
        row, slot = np.nonzero((place[support] >= 0) & (support != nodes[:, None]))
        at, gamma = (row, place[support[row, slot]]), self.gamma[nodes[row], slot]
        u[at] = 1 / self.inverse[nodes[row], slot, slot]
        c[at] = gamma * u[at]
        v[at] += gamma * c[at]
        dof[at] += 1
        u = np.maximum(u, _TINY)
        share = np.minimum(c**2 / (u * v), 1 - _TINY)
        return OneSided(np.sign(c) * np.sqrt(-np.maximum(dof - 0.5, 1) * np.log1p(-share)), u, v)
