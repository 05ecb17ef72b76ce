"""The de-biasing step, T̂ = Θ̂ + Θ̂ᵀη. It knows no estimator and no solver."""

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.runtime.matrices import product
from cvxggm.runtime.parallel import alike, column_blocks
from cvxggm.solvers.fit import Fit


def one_step(estimate: Array, inverse: sparse.sparray, bias: Array) -> Array:
    """Return estimate + inverseᵀ·bias: a Newton step that undoes the penalty's pull.

    `inverse` is a surrogate inverse of the loss's Hessian, and `bias` the penalty's term in the
    stationarity equation, read from the solved variables.
    """
    corrected = product(inverse.T, bias)
    corrected += estimate
    return corrected


def surrogate_inverse(fit: Fit) -> sparse.csc_array:
    """Return Θ̂ with columns scaled so that R̂Θ̂ has a unit diagonal: the paper's choice of τ̃.

    A regression coefficient de-biased with it keeps none of its own shrinkage.
    """
    own_bias = [
        fit.eta(block)[block, np.arange(len(block))] for block in column_blocks(fit.theta.shape[0])
    ]
    return sparse.csc_array(fit.theta @ sparse.diags_array(1 / (1 - np.concatenate(own_bias))))


def debiased(fit: Fit, rows: Array, columns: Array) -> Array:
    """Return a block of T̂ on the correlation scale, without forming the rest."""
    theta = fit.theta
    return one_step(theta[:, columns][rows].toarray(order="C"), theta[:, rows], fit.eta(columns))


def debiased_at(fit: Fit, rows: Array, columns: Array) -> Array:
    """Return T̂ at the pairs (rows[k], columns[k]). Each reads η only on one column's support."""
    theta, estimate = fit.theta, fit.theta[rows, columns]
    for some, width in alike(np.diff(theta.indptr)[rows], lambda k: k * k):
        start, stop = (theta.indptr[rows[some] + end, None] for end in (0, 1))
        slots = np.minimum(start + np.arange(width), stop - 1)
        values = theta.data[slots] * (start + np.arange(width) < stop)
        # Each pair has its own column of Θ̂, against its own entries of η.
        own = values.ravel(), np.arange(values.size), width * np.arange(len(some) + 1)
        eta = fit.eta_at(theta.indices[slots], columns[some]).reshape(-1, 1)
        estimate[some] = one_step(estimate[some, None], sparse.csc_array(own), eta)[:, 0]
    return estimate


def debiased_diagonal(fit: Fit) -> Array:
    """Return the diagonal of T̂ on the correlation scale."""
    return fit.theta.diagonal() + fit.diagonal_correction()
