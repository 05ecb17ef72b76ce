"""The scores that tuning rules minimise, from Θ̂ on the correlation scale.

Nodewise scores have an entry per node, and joint ones a single entry.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.programs.likelihood import log_det
from cvxggm.runtime.matrices import guarded, product
from cvxggm.runtime.parallel import column_blocks
from cvxggm.runtime.tiles import Gram
from cvxggm.sample.sample import Sample


def support_sizes(theta: sparse.csc_array) -> Array:
    """Count the non-zero entries off the diagonal in each column."""
    return np.diff(theta.indptr) - (theta.diagonal() != 0)


def support_graph(theta: sparse.csc_array) -> sparse.csr_array:
    """Mark those entries, in a row for each column."""
    return sparse.csr_array(theta.T, dtype=bool) > sparse.eye_array(theta.shape[0], dtype=bool)


def joint_loss(theta: sparse.csc_array, covariance: Array) -> Array:
    """Return tr(ΣΘ̂) − log det Θ̂, which is infinite unless Θ̂ is positive definite."""
    dense = theta.toarray()
    return np.array([np.vdot(covariance, dense) - log_det((dense + dense.T) / 2)])


def prediction_error(theta: sparse.csc_array, data: Array) -> Array:
    """Return the mean of (Xⱼ − X₋ⱼγ̂)² for each node."""
    return _per_unit_diagonal(theta, np.mean((data @ theta) ** 2, axis=0))


def residual_variance(theta: sparse.csc_array, covariance: Gram) -> Array:
    """Return the prediction error for data with this covariance matrix."""
    blocks = (theta[:, block].T for block in column_blocks(len(covariance)))
    quadratic = [rows.multiply(product(rows, covariance)).sum(axis=1) for rows in blocks]
    return _per_unit_diagonal(theta, np.concatenate(quadratic))


def conditional_loss(theta: sparse.csc_array, covariance: Array) -> Array:
    """Return −2 times each node's log-likelihood given the others, per observation."""
    precision = np.maximum(theta.diagonal(), EXACT_FIT)
    return precision * residual_variance(theta, covariance) - np.log(precision)


def joint_ebic(theta: sparse.csc_array, sample: Sample, gamma: float) -> Array:
    """Return n·loss + edges·(log n + 4γ log p)."""
    price = np.log(sample.effective_n) + 4 * gamma * np.log(sample.p)
    edges = support_sizes(theta).sum() / 2
    return sample.effective_n * joint_loss(theta, sample.correlation) + edges * price


def nodewise_ebic(theta: sparse.csc_array, sample: Sample, gamma: float) -> Array:
    """Return n·log τ̂² + k·(log n + 2γ log p) for each node."""
    price = np.log(sample.effective_n) + 2 * gamma * np.log(sample.p)
    sizes = support_sizes(theta)
    variance = np.maximum(residual_variance(theta, sample.moments.gram), EXACT_FIT)
    score = sample.effective_n * np.log(variance) + sizes * price
    # With p > n the score falls without bound as a fit nears interpolation.
    return np.where(
        (sample.p > sample.effective_dof) & (sizes > sample.effective_dof / 2), np.inf, score
    )


class Layout(NamedTuple):
    """One program for all of Θ̂, or one per column: the scores that go with either."""

    nodes: Callable[[int], Sequence[Any]]  # the programs, for p variables
    held_out: Callable[[sparse.csc_array, Array, Array], Array]  # on rows that `spread` divided
    validation: Callable[[sparse.csc_array, Array], Array]
    ebic: Callable[[sparse.csc_array, Sample, float], Array]
    saturated: Callable[[sparse.csc_array, int], Array]  # no residual, or hardly a dof, is left


JOINT = Layout(
    lambda p: [None],
    lambda theta, x, spread: (
        joint_loss(theta, guarded(np.matmul, x.T, x) / len(x)) + 2 * np.log(spread).sum()
    ),
    joint_loss,
    joint_ebic,
    lambda theta, dof: np.array([False]),
)
COLUMNS = Layout(
    range,
    lambda theta, x, spread: prediction_error(theta, x) * spread**2,
    conditional_loss,
    nodewise_ebic,
    lambda theta, dof: (theta.diagonal() > 1 / EXACT_FIT) | (support_sizes(theta) >= dof - 1),
)


def _per_unit_diagonal(theta: sparse.csc_array, quadratic: Array) -> Array:
    diagonal = theta.diagonal()
    return np.divide(quadratic, diagonal**2, out=np.full(len(diagonal), np.inf), where=diagonal > 0)
