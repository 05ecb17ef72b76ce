"""Data for which no precision matrix exists, found and named."""

import numpy as np

from cvxggm.advice import Advice
from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.names import Names
from cvxggm.errors import InputError
from cvxggm.runtime.matrices import linalg

# A covariance matrix may be off by this much on the correlation scale, as in single precision.
_ROUNDING = 1e-6


def constant_columns(values: Array) -> Array:
    """Mark the columns whose values differ by rounding error at most."""
    high, low = np.fmax.reduce(values), np.fmin.reduce(values)
    return high - low <= 4 * np.finfo(float).eps * np.maximum(np.abs(high), np.abs(low))


def refuse_constant(constant: Array, names: Names, when: str = "") -> None:
    """Raise if any column is marked as constant."""
    if constant.any():
        columns = [names[j] for j in np.flatnonzero(constant)]
        found = f"These columns are constant{when}: {listing(columns)}."
        raise InputError(Advice(found, " Leave them out.", {"exclude": columns}))


def checked_correlation(matrix: Array, names: Names) -> tuple[Array, Array]:
    """Split a covariance matrix into correlations and standard deviations, or refuse it."""
    if not np.isfinite(matrix).all():
        bad = ~np.isfinite(matrix)
        raise InputError(
            f"The covariance matrix has {bad.sum()} missing or infinite entries, in "
            f"{listing(names[j] for j in np.flatnonzero(bad.any(axis=0)))}. Leave those "
            f"variables out, or pass the observations with missing='drop'."
        )
    variance = np.diag(matrix)
    if variance.min() < 0:
        raise InputError(
            f"The covariance matrix is indefinite: the variance of {names[variance.argmin()]!r} "
            f"is {variance.min():.6g}, so it has a negative eigenvalue. Check that entry."
        )
    refuse_constant(variance == 0, names)
    scale = np.sqrt(variance)
    correlation = matrix / scale / scale[:, None]
    skew = np.abs(correlation - correlation.T)
    if skew.max() > _ROUNDING:
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise InputError(
            f"The covariance matrix is not symmetric: entry ({names[i]!r}, {names[j]!r}) is "
            f"{matrix[i, j]:.6g} and its mirror is {matrix[j, i]:.6g}. Correct it, or pass "
            f"observations to Sample.from_data."
        )
    correlation = np.ascontiguousarray((correlation + correlation.T) / 2)
    np.fill_diagonal(correlation, 1.0)
    try:
        linalg.cholesky(correlation + _ROUNDING * np.eye(len(names)), overwrite_a=True)
    except linalg.LinAlgError:
        raise InputError(
            f"The covariance matrix is indefinite: its smallest eigenvalue is "
            f"{linalg.eigvalsh(matrix)[0]:.4g} ({linalg.eigvalsh(correlation)[0]:.4g} as "
            f"correlations). Rounding or pairwise deletion can cause this: compute it from "
            f"complete rows, at full precision."
        ) from None
    return correlation, scale
