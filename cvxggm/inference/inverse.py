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
from cvxggm.losses.hessian import Hessian, Wide
from cvxggm.moments.base import FromMatrix, Moments
from cvxggm.moments.complete import Complete
from cvxggm.programs import kkt
from cvxggm.runtime.matrices import linalg, solve_definite
from cvxggm.runtime.parallel import column_blocks
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import Fit
from cvxggm.solvers.settings import Settings

_MOST_FORMED = 1000  # entries, whose H takes 8 MB and makes the regressions faster


def of_fit(fit: Fit) -> sparse.csc_array:
    """Return M from any solved nodewise program, for H on the correlation scale."""
    own_bias = [
        fit.eta(block)[block, np.arange(len(block))] for block in column_blocks(fit.theta.shape[0])
    ]
    return sparse.csc_array(fit.theta @ sparse.diags_array(1 / (1 - np.concatenate(own_bias))))


def by_lasso(
    hessian: Hessian, names: Names, n: int, settings: Settings
) -> tuple[sparse.csc_array, Array]:
    """Return M from the square-root Lasso at λ₀, and its KKT reports."""
    if len(hessian) == 1:
        return sparse.csc_array(1 / hessian.diagonal()[None]), kkt.report(0, 0, 0, 0, 0)
    scale = np.sqrt(hessian.diagonal())
    if isinstance(hessian, Wide):
        moments: Moments = Complete.of(np.array(hessian.root, order="C"))
        moments.tiled = len(hessian) > _MOST_FORMED
    else:
        moments = FromMatrix(hessian / np.outer(scale, scale), scale)
    weighted = Sample(names, n, moments)
    fit = PILOT.checked_fit(weighted, universal(weighted), settings)
    unscale = sparse.diags_array(1 / scale)
    return sparse.csc_array(unscale @ of_fit(fit) @ unscale), fit.report


def by_least_squares(hessian: Array) -> Array:
    """Return M from least squares on all coordinates, which is H⁻¹."""
    return linalg.cho_solve(linalg.cho_factor(hessian), np.eye(len(hessian)))


def on_supports(hessian: Hessian, supports: Sequence[Array]) -> sparse.csc_array:
    """Return M from least squares on each column's support."""

    def column(j: int, index: Array) -> Array:
        block, own = hessian[index[:, None], index], 1.0 * (index == j)
        solved = solve_definite(block, own)
        return linalg.lstsq(block, own)[0] if solved is None else solved

    values = [column(j, index) if len(index) else index for j, index in enumerate(supports)]
    starts, shape = np.cumsum([0, *map(len, supports)]), (len(hessian),) * 2
    return sparse.csc_array(
        (np.concatenate(values), np.concatenate(supports), starts), shape, float
    )
