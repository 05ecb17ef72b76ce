"""The de-biasing step, T̂ = Θ̂ + Θ̂ᵀη. It knows no estimator and no solver."""

from typing import Any

from cvxggm.arrays import Array
from cvxggm.solvers.fit import Fit


def one_step(estimate: Array, inverse: Any, bias: Array) -> Array:
    """Return estimate + inverseᵀ·bias: a Newton step that undoes the penalty's pull.

    `inverse` is a surrogate inverse of the loss's Hessian, and `bias` the penalty's term in the
    stationarity equation, read from the solved variables.
    """
    corrected = inverse.T @ bias
    corrected += estimate
    return corrected


def debiased(fit: Fit, rows: Array, columns: Array) -> Array:
    """Return a block of T̂ on the correlation scale, without forming the rest."""
    theta = fit.theta
    return one_step(theta[:, columns][rows].toarray(order="C"), theta[:, rows], fit.eta(columns))


def debiased_diagonal(fit: Fit) -> Array:
    """Return the diagonal of T̂ on the correlation scale."""
    return fit.theta.diagonal() + fit.diagonal_correction()
