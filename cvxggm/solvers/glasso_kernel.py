"""Compiled graphical Lasso: block coordinate ascent on the dual, Σ = R̂ + Y with |Y| ≤ weights."""

import numpy as np

from cvxggm.arrays import Array
from cvxggm.solvers.compiled import kernel
from cvxggm.solvers.lasso_kernel import lasso


@kernel
def sweep(
    correlation: Array, weights: Array, fitted: Array, coefficients: Array, tol: float
) -> float:
    """Update each column of Σ by one Lasso, and return the largest change.

    Row j of `coefficients` holds that Lasso's β = −Θ₋ⱼ,ⱼ/Θⱼⱼ, and starts its next solve.
    """
    p = len(correlation)
    index, beta, score, bounds = np.empty(p, np.int64), np.empty(p), np.empty(p), np.empty(p)
    change = 0.0
    for j in range(p):
        size = 0
        for k in range(p):
            bounds[k] = weights[j, k]
            if coefficients[j, k] != 0:
                index[size], beta[size], coefficients[j, k] = k, coefficients[j, k], 0.0
                size += 1
        bounds[j] = np.inf
        size = lasso(fitted, correlation[j], bounds, False, index, beta, size, score, tol)
        for a in range(size):
            coefficients[j, index[a]] = beta[a]
        score[j] = 0.0
        for k in range(p):
            updated = correlation[j, k] - score[k]
            change = max(change, abs(updated - fitted[j, k]))
            fitted[j, k] = fitted[k, j] = updated
    return change
