"""What the delta method rests on: a function that is nearly linear where the estimates may lie."""

from collections.abc import Callable, Iterator

import numpy as np

from cvxggm.arrays import Array

_DRAWS = 200


def curvature_notes(
    function: Callable[[Array], Array], point: Array, covariance: Array, jacobian: Array
) -> Iterator[str]:
    """Yield a note if the tangent errs by a standard error at a tenth of the plausible points."""
    se = np.sqrt(np.diag(covariance))
    unit = np.where(se > 0, se, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(unit, unit))
    noise = np.random.default_rng(0).standard_normal((_DRAWS, len(point)))
    moves = noise * np.sqrt(values.clip(0)) @ vectors.T * se
    linear, centre = moves @ jacobian.T, function(point)
    error = np.abs([function(point + move) for move in moves] - centre - linear)
    close = error <= linear.std(axis=0) + 1e-9 * (np.abs(centre) + np.abs(jacobian) @ se)
    if close.mean(axis=0).min() < 0.9:
        yield (
            "The function is far from linear where these estimates may lie, as a ratio is when its "
            "denominator could be zero, so its interval and p-value cannot be trusted. Ask about a "
            "smoother function, such as a difference, or use test() for entries being zero."
        )
