"""The covariances of entries and of centralities for Gaussian rows, by Isserlis's theorem.

All are times n.
"""

from itertools import product

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array


def covariance(among: Array, products: list[tuple[Array, Array, Array]]) -> Array:
    """Return that of the scores Σ w·Zₐ·Z_b, over some (w, a, b), for Z of covariance `among`."""
    total = np.zeros((len(products[0][0]),) * 2)
    for (w, a, b), (v, c, d) in product(products, repeat=2):
        straight = among[np.ix_(a, c)] * among[np.ix_(b, d)]
        total += np.outer(w, v) * (straight + among[np.ix_(a, d)] * among[np.ix_(b, c)])
    return total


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
