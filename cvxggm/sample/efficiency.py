"""How many rows it takes to match one complete, independent Gaussian row."""

import numpy as np

from cvxggm.arrays import Array
from cvxggm.moments.base import Moments
from cvxggm.runtime.matrices import product
from cvxggm.runtime.tiles import Gram
from cvxggm.selection import stepwise
from cvxggm.variances.independent import Sandwich, Variance
from cvxggm.variances.scores import Products

_PILOT_NODES = 24
_HEAVY = 1.15


def design_effects(
    rows: Array, moments: Moments | None, correlation: Gram, n: int, variance: Variance
) -> Array:
    """Return the variances of T̂ over their Gaussian values, for a rough fit of some nodes."""
    p, ratios = len(correlation), np.ones(1)
    nodes = np.unique(np.linspace(0, p - 1, min(p, _PILOT_NODES)).astype(int))
    index = np.arange(len(nodes))
    for _ in range(2):  # the first fit, which takes all rows at face value, overfits
        theta = stepwise.rough_columns(correlation, max(int(n / max(ratios.mean(), 1)), 4), nodes)
        scores = moments.quadratic(theta) if moments else Products(theta.T @ rows.T)
        mean = theta.T @ product(theta.T, correlation).T
        gaussian = np.outer(np.diag(mean), np.diag(mean)) + mean**2
        ratios = (variance.of(scores, index, index).variance / gaussian)[index[:, None] > index]
    return ratios


def tail_effect(rows: Array, moments: Moments | None, correlation: Gram, n: int) -> float:
    """Return what heavy tails cost most pairs, or 1 if that is little or could be chance."""
    ratios = design_effects(rows, moments, correlation, n, Sandwich())
    effect = float(min(ratios.mean(), 1.3 * np.median(ratios)))  # or a few pairs would decide
    return effect if effect > max(_HEAVY, 1 + 10 / np.sqrt(n * len(ratios))) else 1.0
