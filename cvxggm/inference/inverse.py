"""The surrogate inverse M of a Hessian H, for every family.

Column j of M is (1, −γ̂)/τ̃², for a regression in H of coordinate j on others. So HM has a unit
diagonal, and a de-biased estimate keeps none of its own shrinkage. The variants differ only in how
those regressions are fitted.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.data.names import Names
from cvxggm.estimators.nodewise import PILOT
from cvxggm.estimators.program import universal
from cvxggm.moments.base import FromMatrix
from cvxggm.programs import kkt
from cvxggm.runtime.matrices import linalg
from cvxggm.runtime.parallel import column_blocks
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import Fit
from cvxggm.solvers.settings import Settings


def of_fit(fit: Fit) -> sparse.csc_array:
    """Return M from any solved nodewise program, for H on the correlation scale."""
    own_bias = [
        fit.eta(block)[block, np.arange(len(block))] for block in column_blocks(fit.theta.shape[0])
    ]
    return sparse.csc_array(fit.theta @ sparse.diags_array(1 / (1 - np.concatenate(own_bias))))


def by_lasso(
    hessian: Array, names: Names, n: int, settings: Settings
) -> tuple[sparse.csc_array, Array]:
    """Return M from the square-root Lasso at λ₀, and its KKT reports."""
    if len(hessian) == 1:
        return sparse.csc_array(1 / hessian), kkt.report(0, 0, 0, 0, 0)
    scale = np.sqrt(np.diag(hessian))
    weighted = Sample(names, n, FromMatrix(hessian / np.outer(scale, scale), scale))
    fit = PILOT.checked_fit(weighted, universal(weighted), settings)
    unscale = sparse.diags_array(1 / scale)
    return sparse.csc_array(unscale @ of_fit(fit) @ unscale), fit.report


def by_least_squares(hessian: Array, supports: Sequence[Array] | None = None) -> Array:
    """Return M from least squares on each column's support. On all coordinates that is H⁻¹."""
    if supports is None:
        return linalg.cho_solve(linalg.cho_factor(hessian), np.eye(len(hessian)))
    inverse = np.zeros_like(hessian)
    for j, index in enumerate(supports):
        if len(index):
            inverse[index, j] = linalg.lstsq(hessian[np.ix_(index, index)], 1.0 * (index == j))[0]
    return inverse
