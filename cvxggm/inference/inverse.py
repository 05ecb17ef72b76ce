"""A surrogate inverse of any Hessian, by nodewise regressions on it."""

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.data.names import Names
from cvxggm.estimators.nodewise import PILOT
from cvxggm.estimators.program import universal
from cvxggm.inference import step as engine
from cvxggm.programs import kkt
from cvxggm.sample.sample import Sample
from cvxggm.solvers.settings import Settings


def nodewise_inverse(
    hessian: Array, names: Names, n: int, settings: Settings
) -> tuple[sparse.csc_array, Array]:
    """Return M from the square-root Lasso, with diag(HM) = 1, and its KKT reports."""
    if len(hessian) == 1:
        return sparse.csc_array(1 / hessian), kkt.report(0, 0, 0, 0, 0)
    scale = np.sqrt(np.diag(hessian))
    weighted = Sample(names, n, scale, None, _correlation=hessian / np.outer(scale, scale))
    fit = PILOT.checked_fit(weighted, universal(weighted), settings)
    unscale = sparse.diags_array(1 / scale)
    return sparse.csc_array(unscale @ engine.surrogate_inverse(fit) @ unscale), fit.report
