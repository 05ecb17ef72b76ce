"""Compiled graphical Lasso: block coordinate ascent on the dual, Σ = R̂ + Y with |Y| ≤ weights."""

import numpy as np

from cvxggm.arrays import Array
from cvxggm.runtime.compiled import kernel
from cvxggm.solvers.lasso_kernel import lasso


@kernel
def sweep(
    correlation: Array,
    weights: Array,
    fitted: Array,
    gram: Array,
    index: Array,
    beta: Array,
    sizes: Array,
    tol: float,
    relaxation: float,
) -> tuple[float, float]:
    """Update each column of Σ (`fitted`) by one Lasso.

    Return the largest change, and the least 1/Θⱼⱼ, which says how near Σ is to singular.

    Column j's Lasso has coefficients β = −Θ₋ⱼ,ⱼ/Θⱼⱼ, kept between sweeps as the first sizes[j]
    entries of row j of `index` and `beta`. `gram` is a read-only view of `fitted`, and `weights`
    is infinite on the diagonal. Each step is lengthened by the factor `relaxation`.
    """
    score, change, margin = np.empty(len(correlation)), 0.0, 1.0
    for j in range(len(correlation)):
        cross, row = correlation[j], fitted[j]
        sizes[j] = lasso(
            gram, cross, 1.0, weights[j], False, index[j], beta[j], sizes[j], score, tol, False
        )[0]
        variance = 1.0
        for a in range(sizes[j]):
            variance -= beta[j, a] * (cross[index[j, a]] - score[index[j, a]])
        score[j], margin = 0.0, min(margin, variance)
        for k in range(len(row)):
            step = cross[k] - score[k] - row[k]
            change = max(change, abs(step))
            row[k] += relaxation * step
        for k in range(len(row)):
            fitted[k, j] = row[k]
    return change, margin
