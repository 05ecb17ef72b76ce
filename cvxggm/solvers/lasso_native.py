"""A block of ℓ₁ regressions through the compiled kernel, which the certificate tells to go on."""

import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs.lasso import INTERPOLATES, L1Regression
from cvxggm.programs.regression import Regressions, Solved
from cvxggm.runtime.compiled import frozen
from cvxggm.runtime.scratch import Scratch
from cvxggm.runtime.tiles import Gram, Tiles
from cvxggm.solvers.lasso_kernel import regressions

_HASTY_BELOW = 0.2  # at a larger λ, variables that enter by chance move the other scores too far
_ENTERING = 96
_NEARLY = 0.8  # of the bound: such variables often pass it once others have entered
_ROUNDING = 2e-7  # of the certificate's single-precision pressure
_MAX_ROUNDS = 100


def lasso_rows(
    program: L1Regression, correlation: Gram, nodes: Array, start: Regressions | None, tol: float
) -> Solved:
    """Solve and certify these regressions."""
    if isinstance(correlation, Tiles):
        return _in_tiles(program, correlation, nodes, start, tol)
    hasty = bool(program.lam[nodes].max() < _HASTY_BELOW)
    point = _kernel(program, correlation, start or Regressions.empty(nodes), tol, hasty)
    solved = program.certified(correlation, point)
    if not hasty or not (missed := solved.report.max(axis=1) > tol).any():
        return solved
    again = program.certified(correlation, _kernel(program, correlation, point[missed], tol))
    return Solved.stack([solved.at(~missed), again])


def _kernel(
    program: L1Regression, correlation: Array, start: Regressions, tol: float, hasty: bool = False
) -> Regressions:
    nodes, lam, p = start.nodes, program.lam[start.nodes], len(correlation)
    count, width = start.index.shape
    index, gamma = np.empty((count, p + width), np.int64), np.empty((count, p + width))
    index[:, :width], gamma[:, :width] = start.index, start.gamma
    sizes, variance = np.full(count, width), np.empty(count)
    problem = frozen(correlation), nodes, lam, np.ones(p), program.root, hasty
    state = index, gamma, sizes, variance, np.empty(p)
    # The duality gap divides an error in the score by λ, and Θ̂ divides it by τ².
    accuracy = tol / 100 * np.minimum(10 * lam, 1.0)
    regressions(np.arange(count), accuracy, *problem, *state)
    if (tight := np.flatnonzero(variance <= 0.02)).size:
        regressions(tight, accuracy * np.maximum(variance, INTERPOLATES), *problem, *state)
    real = np.arange(width := max(1, sizes.max())) < sizes[:, None]
    index = np.where(real, index[:, :width], nodes[:, None])
    gamma = np.where(real, gamma[:, :width], 0.0)
    return Regressions(nodes, index, gamma, lam[:, None] * np.sign(gamma), np.zeros_like(gamma))


def _in_tiles(
    program: L1Regression, tiles: Tiles, nodes: Array, start: Regressions | None, tol: float
) -> Solved:
    """Solve on small working sets. A round costs a pass over the data, so it admits many."""
    point = Regressions.empty(nodes) if start is None else start
    entering = [np.empty(0, dtype=int)] * len(nodes)
    finished: list[Solved] = []
    for rounds_left in range(_MAX_ROUNDS, -1, -1):
        last = point
        if finished or start is not None:
            point = _extended(program, tiles, last, entering, tol)
        report, variance, pressure, bound = program.certify(tiles, point)
        live = (pressure.max(axis=1) > bound * (1 + _ROUNDING)) & (variance > INTERPOLATES)
        if finished:  # a regression that cannot use what it was offered has only rounding left
            before, after = (x.spread(x.gamma, len(tiles)) for x in (last, point))
            live &= (np.diff((after != before).indptr) > 0) & (rounds_left > 0)
        finished.append(Solved(point, report, variance).at(~live))
        entering = [_entering(pressure[row], bound[row]) for row in np.flatnonzero(live)]
        if not entering:
            break
        point = point[live]
        del pressure
    return Solved.stack(finished)


def _entering(pressure: Array, bound: float) -> Array:
    near = np.flatnonzero(pressure > np.float32(_NEARLY * bound))
    if len(near) <= _ENTERING:
        return near
    return near[np.argpartition(-pressure[near], _ENTERING)[:_ENTERING]]


def _extended(
    program: L1Regression,
    tiles: Tiles,
    point: Regressions,
    entering: list[Array],
    tol: float,
) -> Regressions:
    """Solve each regression on its support and some more variables, with the node put first."""
    solved, first, gathered = [], np.zeros(1, dtype=int), Scratch()
    for k, more in enumerate(entering):
        node, index, gamma = point.nodes[k], point.index[k], point.gamma[k]
        variables = np.concatenate([[node], index[gamma != 0], more])
        known = np.concatenate([[0.0], gamma[gamma != 0]])[None]
        start = Regressions(first, np.arange(known.size)[None], known, known, known)
        z = gathered.rows(tiles.z, variables)
        own = _kernel(type(program)(program.lam[node, None]), z @ z.T, start, tol)
        index = variables[own.index]
        solved.append(Regressions(variables[:1], index, own.gamma, own.dual, own.slack))
    return Regressions.stack(solved)
