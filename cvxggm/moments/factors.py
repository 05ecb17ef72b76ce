"""The covariance of u in x = Bf + u, for hidden factors f and a u with a sparse precision.

The unknown total of a composition is one more factor, with loadings 1 and no prior.
"""

import numpy as np
from scipy import sparse, stats

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.moments.base import Moments
from cvxggm.moments.complete import Complete
from cvxggm.runtime.matrices import gram, linalg
from cvxggm.selection import stepwise
from cvxggm.variances.scores import Products

_ROUNDS = 8
_LOADING_STEPS = 5
_MOST_FACTORS = 12
_STANDS_OUT = 2.5
_UNEXPLAINED = 1.6  # the trimmed mean of a χ² on one degree of freedom is 0.7


class WithoutFactors(Moments):
    """E[uuᵀ | x], by EM steps that alternate with a sparse fit of u's precision Θ.

    Given x, f has variance V = (prior + BᵀΘB)⁻¹ and mean VBᵀΘx; so Σ̂ = ûᵀû/n + BVBᵀ.
    """

    gaussian = True

    def __init__(self, x: Array, count: int, closed: bool, dof: int) -> None:
        n, p = x.shape
        spread = np.ones(p) if closed else x.std(axis=0)
        _, values, vectors = linalg.svd(x / spread / np.sqrt(n), full_matrices=False)
        free = spread[:, None] * vectors[:count].T * values[:count]
        loadings = np.hstack([np.ones((p, int(closed))), free])
        prior = np.diag(np.arange(loadings.shape[1]) >= closed).astype(float)
        rest = x - (x / spread) @ vectors[:count].T @ vectors[:count] * spread
        theta = sparse.diags_array(1 / np.maximum(rest.var(axis=0), 1e-3 * x.var(axis=0)))
        graph = sparse.csr_array((p, p), dtype=bool)
        for remaining in range(_ROUNDS, -1, -1):
            for step in range(_LOADING_STEPS + 1):
                variance = linalg.inv(prior + loadings.T @ (theta @ loadings))
                means = x @ (theta @ loadings) @ variance
                if count and step < _LOADING_STEPS:
                    second = means.T @ means / n + variance
                    cross = x.T @ means[:, closed:] / n - second[:closed, closed:].sum(axis=0)
                    loadings[:, closed:] = linalg.solve(second[closed:, closed:], cross.T).T
            rest = x - means @ loadings.T
            covariance = gram(rest) + loadings @ variance @ loadings.T
            self.scale = np.sqrt(np.diag(covariance))
            self.correlation = (covariance + covariance.T) / 2 / np.outer(self.scale, self.scale)
            np.fill_diagonal(self.correlation, 1.0)
            if remaining:
                fitted = stepwise.rough_precision(self.correlation, dof, graph)
                unscale = sparse.diags_array(1 / self.scale)
                graph = sparse.csr_array(fitted, dtype=bool) > sparse.eye_array(p, dtype=bool)
                # Symmetrised regressions need not be definite; such a round is not taken up.
                proposed = unscale @ fitted @ unscale
                if linalg.eigvalsh(loadings.T @ (proposed @ loadings))[0] > 0:
                    theta = proposed
        self.rows = rest / self.scale

    def influence(self, k: int, others: Array) -> Array:
        return Products(self.rows.T).terms(np.array([k]), others)

    def quadratic(self, theta: sparse.csc_array) -> Products:
        # û lacks the factors' directions, where Σ̂ rests on Θ̂ and so is no surer than elsewhere.
        u, whole = theta.T @ self.rows.T, theta.T.multiply(theta.T @ self.correlation).sum(axis=1)
        return Products(u * np.sqrt(whole / np.mean(u**2, axis=1))[:, None])


def without_factors(moments: Moments, count: int, closed: bool, dof: int) -> WithoutFactors:
    """Return the estimate for what is left beside some factors and, if `closed`, a lost total."""
    if not isinstance(moments, Complete):
        raise InputError(f"factors are not supported by {type(moments).__name__}. Leave them out.")
    return WithoutFactors(moments.rows * moments.scale, count, closed, dof - count)


def count_factors(x: Array, dof: int) -> int:
    """Return how many factors stand out of centred rows, each once those before it are removed."""
    x = x[:, stepwise.some_columns(x.shape[1])]
    count, correlation = 0, np.corrcoef(x.T)
    while count < min(_MOST_FACTORS, min(x.shape[1], dof) // 4) and has_factor(
        correlation, dof - count, _STANDS_OUT
    ):
        count += 1
        correlation = WithoutFactors(x, count, False, dof - count).correlation
    return count


def has_factor(correlation: Array, dof: int, size: float) -> bool:
    """Tell whether a component is `size` times what noise gives, and no sparse network explains it.

    In a sparse network, a node's neighbours say all there is to say about it. So the component,
    taken without the node, adds only chance to the node's regression.
    """
    p = len(correlation)
    [value], vector = linalg.eigh(correlation, subset_by_index=(p - 1, p - 1))
    if value < size * stepwise.noise_edge(p, dof):
        return False
    theta = stepwise.rough_precision(correlation, dof, sparse.csr_array((p, p), dtype=bool))
    nodes, v = np.arange(p), vector[:, 0]
    support = stepwise.padded(sparse.csr_array(theta), nodes)
    real, own = support != nodes[:, None], correlation[nodes[:, None], support]
    # The covariances of each node, and of the component without it, with the node's neighbours.
    cross = np.stack([own, value * v[support] - v[:, None] * own], axis=2) * real[..., None]
    fitted = cross.mT @ stepwise.regress(correlation, nodes, support)[0] @ cross
    a, b = 1 - fitted[:, 0, 0], (value - 1) * v - fitted[:, 0, 1]
    c = value - (2 * value - 1) * v**2 - fitted[:, 1, 1]
    left = np.maximum(1 - b**2 / np.maximum(a * c, 1e-300), 1e-12)
    return bool(stats.trim_mean(-(dof - real.sum(axis=1)) * np.log(left), 0.1) > _UNEXPLAINED)
