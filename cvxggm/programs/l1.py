"""What the dual of a weighted ℓ₁ penalty says about its primal.

The dual y of ``x == copy`` is a subgradient of Σ wᵢ|xᵢ|: it equals wᵢ·sign(xᵢ) where xᵢ ≠ 0, and
lies in [−wᵢ, wᵢ] elsewhere. An infinite weight holds its entry at zero.
"""

import numpy as np

from cvxggm.arrays import Array


def exact_zeros(x: Array, dual: Array, weights: float | Array) -> Array:
    """Zero the entries whose dual is further inside its bound than they are from zero."""
    return np.where(np.abs(x + dual) > weights, x, 0.0)


def infeasibility(dual: Array, weights: float | Array) -> Array:
    """Return how far each dual lies beyond its bound."""
    return np.maximum(np.abs(dual) - weights, 0.0)


def slackness(x: Array, dual: Array, weights: float | Array) -> Array:
    """Return how far the dual of each non-zero entry is from wᵢ·sign(xᵢ)."""
    return np.where(x != 0, np.abs(dual - np.copysign(weights, x)), 0.0)
