"""Checks of the seeds, vectors and matrices that describe a model."""

from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cvxggm.errors import InputError
from cvxggm.runtime.matrices import linalg


def number(value: Any, name: str) -> float:
    """Return `value` as a finite float of either sign."""
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


def generator(seed: Any) -> np.random.Generator:
    """Return the random generator that `seed` names."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"seed must be None, a non-negative integer or a NumPy Generator; got {seed!r}."
        ) from error


def finite(values: ArrayLike, name: str) -> np.ndarray:
    """Return `values` as an array of finite floats."""
    try:
        array = np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a dense array of real numbers.") from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} has missing or infinite entries; make them all finite.")
    return array


def square(values: ArrayLike, name: str) -> np.ndarray:
    """Return `values` as a square matrix of finite floats."""
    matrix = finite(values, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise InputError(f"{name} must be a square matrix; got shape {matrix.shape}.")
    return matrix


def require_symmetric(matrix: Any, name: str) -> None:
    """Refuse a dense or sparse matrix that is not symmetric up to rounding."""
    if abs(matrix - matrix.T).max() > 1e-8 * abs(matrix).max():
        raise InputError(f"{name} must be symmetric; fill in both of its triangles alike.")


def precision_matrix(values: Any, least: int = 1) -> np.ndarray:
    """Return a true precision matrix as a dense array, symmetric and positive definite."""
    matrix = square(values.toarray() if sparse.issparse(values) else values, "precision")
    require_symmetric(matrix, "precision")
    try:
        linalg.cholesky(matrix)
    except linalg.LinAlgError as error:
        raise InputError("precision must be positive definite; raise its diagonal.") from error
    if len(matrix) < least:
        raise InputError(f"precision must have at least {least} variables.")
    return (matrix + matrix.T) / 2


def per_node(values: ArrayLike, p: int, name: str) -> np.ndarray:
    """Return one value for each of `p` nodes, from a number or a vector."""
    array = finite(values, name)
    if array.shape not in ((), (p,)):
        raise InputError(f"{name} must be one number or {p} numbers; got shape {array.shape}.")
    return np.broadcast_to(array, p)
