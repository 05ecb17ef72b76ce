"""How many rows it takes to match one complete, independent Gaussian row."""

import numpy as np

from cvxggm.arrays import Array
from cvxggm.data.frames import FEWEST_ROWS
from cvxggm.errors import InputError
from cvxggm.moments.base import Moments
from cvxggm.runtime.matrices import product
from cvxggm.selection import stepwise
from cvxggm.variances.independent import Dependence, Sandwich

_PILOT_NODES = 24
_HEAVY = 1.15
_FEWEST_TO_SELECT = 20


def design_effects(moments: Moments, n: int, dependence: Dependence) -> Array:
    """Return the variances of T̂ over their Gaussian values, for a rough fit of some nodes."""
    correlation, ratios = moments.gram, np.ones(1)
    p = len(correlation)
    nodes = np.unique(np.linspace(0, p - 1, min(p, _PILOT_NODES)).astype(int))
    index = np.arange(len(nodes))
    for _ in range(2):  # the first fit, which takes all rows at face value, overfits
        theta = stepwise.rough_columns(correlation, max(int(n / max(ratios.mean(), 1)), 4), nodes)
        scores = moments.quadratic(theta)
        mean = theta.T @ product(theta.T, correlation).T
        gaussian = np.outer(np.diag(mean), np.diag(mean)) + mean**2
        ratios = (dependence.of(scores, index, index).variance / gaussian)[index[:, None] > index]
    return ratios


def of_rows(moments: Moments, n: int, dependence: Dependence) -> float:
    """Return what each of n rows is worth, or refuse rows that are worth too little."""
    effect = max(float(design_effects(moments, n, dependence).mean()), 1.0)
    efficiency = min(1.0, dependence.counted(n, len(moments.rows)) / n / effect)
    if round(n * efficiency) < 2 * FEWEST_ROWS:
        raise InputError(
            f"These {n} rows are worth only {n * efficiency:.1f} complete and independent ones, "
            f"too few for any interval. {' '.join(dependence.notes())}".strip()
        )
    return efficiency


def tail_effect(moments: Moments, n: int) -> float:
    """Return what heavy tails cost most pairs, or 1 if that is little or could be chance."""
    ratios = design_effects(moments, n, Sandwich())
    effect = float(min(ratios.mean(), 1.3 * np.median(ratios)))  # or a few pairs would decide
    heavy = effect > max(_HEAVY, 1 + 10 / np.sqrt(n * len(ratios)))
    return max(min(effect, n / _FEWEST_TO_SELECT), 1.0) if heavy else 1.0
