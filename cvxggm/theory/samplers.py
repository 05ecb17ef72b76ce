"""Exact samplers for the simulation models. Each returns one observation a row."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import softmax

from cvxggm.arguments import check_count, check_number
from cvxggm.errors import InputError, TooLargeError
from cvxggm.runtime.matrices import guarded, linalg
from cvxggm.theory import checks

MAX_ISING_NODES = 20


def sample_gaussian(precision: Any, n: int, *, seed: Any = None) -> np.ndarray:
    """Draw from the centred Gaussian distribution with a given precision matrix.

    Parameters
    ----------
    precision : array_like or SciPy sparse matrix of shape (p, p)
        Symmetric and positive definite. Of a sparse matrix only the band is factorised.
    n : int
        Number of observations.
    seed : int, Generator or None
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    ndarray of shape (n, p)
    """
    check_count("n", n, 1)
    rng = checks.generator(seed)
    # With Θ = UᵀU and z standard normal, U⁻¹z has covariance Θ⁻¹.
    try:
        if sparse.issparse(precision):
            factor = linalg.cholesky_banded(_upper_band(precision))
            noise = rng.standard_normal((n, factor.shape[1]))
            return linalg.solve_banded((0, len(factor) - 1), factor, noise.T).T
        precision = checks.square(precision, "precision")
        checks.require_symmetric(precision, "precision")
        noise = rng.standard_normal((n, len(precision)))
        return linalg.solve_triangular(linalg.cholesky(precision), noise.T).T
    except linalg.LinAlgError as error:
        raise InputError("precision must be positive definite; raise its diagonal.") from error


def sample_t(precision: Any, n: int, *, df: float, seed: Any = None) -> np.ndarray:
    """Draw from the multivariate t distribution whose covariance is the inverse of `precision`.

    Parameters
    ----------
    precision, n, seed
        As in `sample_gaussian`.
    df : float
        Degrees of freedom, above 2. Fourth moments are finite above 4.

    Returns
    -------
    ndarray of shape (n, p)
    """
    check_number("df", df)
    if df <= 2:
        raise InputError(f"df must be above 2, or the covariance does not exist; got {df!r}.")
    rng = checks.generator(seed)
    return sample_gaussian(precision, n, seed=rng) * np.sqrt((df - 2) / rng.chisquare(df, (n, 1)))


def sample_dag(
    weights: ArrayLike, n: int, *, variances: ArrayLike = 1.0, seed: Any = None
) -> np.ndarray:
    """Draw from the linear structural equations X = XB + E, with independent Gaussian errors.

    Parameters
    ----------
    weights : array_like of shape (p, p)
        The matrix B of an acyclic graph. Entry ``[k, j]`` is the weight of the edge k → j.
    n, seed
        As in `sample_gaussian`.
    variances : float or array_like of shape (p,)
        The variances of the errors.

    Returns
    -------
    ndarray of shape (n, p)
    """
    weights = checks.square(weights, "weights")
    check_count("n", n, 1)
    p = len(weights)
    variances = checks.per_node(variances, p, "variances")
    if (variances <= 0).any():
        raise InputError(f"variances must be positive; the smallest is {variances.min():g}.")
    if weights.diagonal().any() or connected_components(weights != 0, connection="strong")[0] < p:
        raise InputError("weights has a directed cycle; remove an edge from each cycle.")
    errors = checks.generator(seed).standard_normal((n, p)) * np.sqrt(variances)
    return guarded(np.linalg.solve, np.eye(p) - weights.T, errors.T).T


def sample_ising(
    couplings: ArrayLike, n: int, *, fields: ArrayLike = 0.0, seed: Any = None
) -> np.ndarray:
    """Draw from P(x) ∝ exp(Σᵢ hᵢxᵢ + Σ_{i<j} θᵢⱼxᵢxⱼ) on {−1, 1}ᵖ, by listing all states.

    Parameters
    ----------
    couplings : array_like of shape (p, p)
        The symmetric matrix θ, with a zero diagonal and p at most 20.
    n, seed
        As in `sample_gaussian`.
    fields : float or array_like of shape (p,)
        The external fields h.

    Returns
    -------
    ndarray of shape (n, p)
        Floats, each −1 or 1.
    """
    couplings = checks.square(couplings, "couplings")
    checks.require_symmetric(couplings, "couplings")
    if couplings.diagonal().any():
        raise InputError("couplings must have a zero diagonal; pass external fields as `fields`.")
    check_count("n", n, 1)
    p = len(couplings)
    if p > MAX_ISING_NODES:
        raise TooLargeError(
            f"Exact sampling lists all 2^p states, so p can be at most {MAX_ISING_NODES}; got {p}. "
            "Sample unconnected blocks one by one, and stack their columns."
        )
    fields = checks.per_node(fields, p, "fields")
    # Bit j of a state's index is spin j, so each further spin doubles the list.
    log_weight = np.zeros(1)
    for j in range(p):
        pull = fields[j : j + 1]
        for coupling in couplings[j, :j]:
            pull = np.concatenate([pull - coupling, pull + coupling])
        log_weight = np.concatenate([log_weight - pull, log_weight + pull])
    states = checks.generator(seed).choice(2**p, n, p=softmax(log_weight))
    return 2.0 * (states[:, None] >> np.arange(p) & 1) - 1.0


def _upper_band(precision: Any) -> np.ndarray:
    """Check a sparse precision matrix, and return its upper band in LAPACK's layout."""
    if precision.ndim != 2 or not precision.shape[0] == precision.shape[1] > 0:
        raise InputError(f"precision must be a square matrix; got shape {precision.shape}.")
    matrix = sparse.csr_array(precision)
    checks.finite(matrix.data, "precision")
    checks.require_symmetric(matrix, "precision")
    rows, columns = matrix.nonzero()
    offsets = range((columns - rows).max(initial=0), -1, -1)
    return np.array([np.pad(matrix.diagonal(k), (k, 0)) for k in offsets], dtype=float)
