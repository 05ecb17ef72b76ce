"""The de-biasing step of every family. It knows no estimator and no solver."""

from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.runtime.matrices import product


def one_step(estimate: Array, inverse: Array | sparse.sparray, bias: Array) -> Array:
    """Return θ̂ + Mᵀξ: a Newton step that undoes the penalty's pull. For Θ̂ it is Θ̂ + Θ̂ᵀη.

    Column j of M is a surrogate for that of the inverse Hessian, and ξ is the penalty's term in the
    stationarity equation, read from the solved variables. θ̂ and ξ may have several columns.
    """
    large = sparse.issparse(inverse) and bias.ndim == 2
    corrected = product(inverse.T, bias) if large else inverse.T @ bias
    corrected += estimate
    return corrected
