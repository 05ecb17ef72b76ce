"""The covariances of centralities for Gaussian rows, by Isserlis's theorem. All are times n."""

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.runtime.matrices import linalg


def residual_correlations(correlation: Array, theta: sparse.csc_array) -> tuple[Array, Array]:
    """Return the correlations of the residuals V = XΘ̂ with each other, and with X."""
    with_data = theta.T @ correlation
    among = with_data @ theta
    spread = np.sqrt(np.diag(among))
    return among / np.outer(spread, spread), with_data / spread[:, None]


def sum_covariance(w: Array, c: Array) -> Array:
    """Return that of the sums Σⱼ wᵢⱼρ̂ᵢⱼ, whose scores are Σⱼ dᵢⱼVⱼ²/2 − VᵢΣⱼ wᵢⱼVⱼ."""
    d, wc = w * c + np.diag(np.sum(w * c, axis=1)), w @ c
    cross = (c * wc) @ d.T
    return c * (wc @ w.T) + wc * wc.T - cross - cross.T + d @ c**2 @ d.T / 2


def log_inflation_covariance(correlation: Array, theta: sparse.csc_array) -> Array:
    """Return that of the log ΣᵢᵢΘᵢᵢ, whose scores are Xᵢ² − Vᵢ²."""
    c, with_data = residual_correlations(correlation, theta)
    return 2 * (correlation**2 + c**2 - with_data**2 - with_data.T**2)


def terms_with(covariance: Array) -> Array:
    """Return centred terms whose mean would have this covariance, were they scores."""
    values, vectors = linalg.eigh(covariance)
    root = vectors * np.sqrt(2 * values.clip(0)) * len(values)
    return np.hstack([root, -root])
