"""The graphical Lasso by block coordinate ascent on the dual, Σ = R̂ + Y with |Y| ≤ weights."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.programs.likelihood import Likelihood, Point
from cvxggm.runtime.compiled import frozen, kernel
from cvxggm.solvers.lasso_kernel import lasso
from cvxggm.solvers.settings import Settings

_MAX_SWEEPS = 1000
# Overshooting each step saves a third of the sweeps. It is safe, as are inexact steps, while
# changes are small against the distance to singularity.
_SAFE_SHARE = 0.03
_RELAXATION = 1.4


def native_answers(program: Likelihood, start: Point | None, settings: Settings) -> Iterator[Point]:
    """Yield a point whenever the sweeps have settled; each is tighter than the last."""
    weights = program.weights.copy()
    np.fill_diagonal(weights, np.inf)
    fitted = _feasible_start(program.covariance, weights, start, settings.tol)
    index, beta, sizes = _regressions(len(weights), start)
    state = frozen(program.covariance), weights, fitted, frozen(fitted), index, beta, sizes
    tol, relaxation, goal = 1e-8, 1.0, settings.tol
    for count in settings.workers.track(range(1, _MAX_SWEEPS + 1), "sweeps"):
        change, margin = _sweep(*state, tol, relaxation)
        safe = _SAFE_SHARE * margin
        tol, relaxation = min(change, safe) / 50, _RELAXATION if change < safe else 1.0
        if not margin > 0:  # Σ lost its definiteness, as it does if there is no solution
            change = np.nan
        if not change > goal * margin or count == _MAX_SWEEPS:
            yield _point(program, fitted, index, beta, sizes)
            if not change > 1e-14:
                return
            goal = change / margin / 5


@kernel
def _sweep(
    correlation: Array,
    weights: Array,
    fitted: Array,
    gram: Array,
    index: Array,
    beta: Array,
    sizes: Array,
    tol: float,
    relaxation: float,
) -> tuple[float, float]:
    """Update each column of Σ (`fitted`) by one Lasso.

    Return the largest change, and the least 1/Θⱼⱼ, which says how near Σ is to singular.

    Column j's Lasso has coefficients β = −Θ₋ⱼ,ⱼ/Θⱼⱼ, kept between sweeps as the first sizes[j]
    entries of row j of `index` and `beta`. `gram` is a read-only view of `fitted`, and `weights`
    is infinite on the diagonal. Each step is lengthened by the factor `relaxation`.
    """
    score, change, margin = np.empty(len(correlation)), 0.0, 1.0
    for j in range(len(correlation)):
        cross, row = correlation[j], fitted[j]
        sizes[j] = lasso(
            gram, cross, 1.0, weights[j], False, index[j], beta[j], sizes[j], score, tol, False
        )[0]
        variance = 1.0
        for a in range(sizes[j]):
            variance -= beta[j, a] * (cross[index[j, a]] - score[index[j, a]])
        score[j], margin = 0.0, min(margin, variance)
        for k in range(len(row)):
            step = cross[k] - score[k] - row[k]
            change = max(change, abs(step))
            row[k] += relaxation * step
        for k in range(len(row)):
            fitted[k, j] = row[k]
    return change, margin


def _feasible_start(correlation: Array, weights: Array, start: Point | None, tol: float) -> Array:
    """Shrink a dual point toward zero until it is feasible, which keeps R̂ + Y definite."""
    dual = -correlation if start is None else start.dual
    beyond = np.abs(dual) > weights + tol
    fitted = dual * np.min(weights[beyond] / np.abs(dual[beyond]), initial=1.0)
    fitted += correlation
    np.fill_diagonal(fitted, 1.0)
    return fitted


def _regressions(p: int, start: Point | None) -> tuple[Array, Array, Array]:
    """Return each column's support, coefficients and their count, as the kernel keeps them."""
    if start is None:
        return np.empty((p, p), np.int64), np.empty((p, p)), np.zeros(p, np.int64)
    coefficients = np.eye(p) - start.theta / np.diag(start.theta)[:, None]
    index = np.argsort(coefficients == 0, axis=1, kind="stable")
    return index, np.take_along_axis(coefficients, index, axis=1), np.sum(coefficients != 0, axis=1)


def _point(program: Likelihood, fitted: Array, index: Array, beta: Array, sizes: Array) -> Point:
    """Read Θ̂ off the column regressions, and Y off the fitted covariance."""
    row, place = np.nonzero(np.arange(sizes.max()) < sizes[:, None])
    column, coefficient = index[row, place], beta[row, place]
    with np.errstate(all="ignore"):  # the certificate reports a diverged run
        diagonal = 1 / (1 - np.bincount(row, fitted[row, column] * coefficient, len(sizes)))
        half = sparse.csr_array((-coefficient * diagonal[row] / 2, (row, column)), fitted.shape)
        entries = (half + half.T).multiply(half.multiply(half.T) > 0).tocoo()
    theta, support = np.diag(diagonal), (entries.row, entries.col)
    theta[support] = entries.data
    dual = fitted - program.covariance
    np.clip(dual, -program.weights, program.weights, out=dual)
    dual[support] = np.copysign(program.weights[support], entries.data)
    return Point(theta, dual)
