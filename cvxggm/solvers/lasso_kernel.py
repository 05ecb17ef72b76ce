"""Compiled Lasso and square-root Lasso on a Gram matrix.

Both minimise over β, with G the Gram matrix, c the cross-products and τ² = 1 − 2cᵀβ + βᵀGβ:
τ²/2 + λΣ wₖ|βₖ|, or with `root`, τ + λΣ wₖ|βₖ|. The score is g = c − Gβ, and at the optimum it is
noise·λwₖ·sign(βₖ) on the support, where the noise is τ with `root` and 1 without.
"""

import math

import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs.lasso import INTERPOLATES
from cvxggm.runtime.compiled import add_rows, inlined, inner, kernel

_RIDGE = 1e-11  # turns a singular direction into a long step, which the first sign change cuts
_ROUNDING = 1e-14
_MAX_ROUNDS = 500
_MAX_SWEEPS = 2000
_FAR, _NEAR = 1.5, 0.9  # of a score's bound


@kernel
def regressions(
    rows: Array,
    tol: Array,
    gram: Array,
    nodes: Array,
    lam: Array,
    weights: Array,
    root: bool,
    hasty: bool,
    index: Array,
    gamma: Array,
    sizes: Array,
    variance: Array,
    score: Array,
) -> None:
    """Regress each of nodes[rows] on all other variables, in place."""
    for j in rows:
        weights[nodes[j]] = np.inf
        sizes[j], variance[j] = lasso(
            gram,
            gram[nodes[j]],
            lam[j],
            weights,
            root,
            index[j],
            gamma[j],
            sizes[j],
            score,
            tol[j],
            hasty,
        )
        weights[nodes[j]] = 1.0


@inlined
def lasso(
    gram: Array,
    cross: Array,
    lam: float,
    weights: Array,
    root: bool,
    index: Array,
    beta: Array,
    size: int,
    score: Array,
    tol: float,
    hasty: bool,
) -> tuple[int, float]:
    """Solve on a growing working set, starting from β[:size] at index[:size].

    The support is left there in turn, and its size and τ² returned. `score` is left holding
    c − Gβ, unless `hasty`: then the last look at all variables is left to the certificate.
    """
    size, tol, level = _drop_zeros(index, beta, size), tol + _ROUNDING, 1.0
    for rounds_left in range(_MAX_ROUNDS, -1, -1):
        local, g, c, w = _gather(gram, cross, lam, weights, index[:size], beta)
        variance = _descend(local, g, c, w, root, beta, tol)
        size = _drop_zeros(index, beta, size)
        if level < 1:
            break
        _copy(cross, score)
        add_rows(score, gram, index[:size], beta, -1.0)
        if rounds_left == 0 or (root and variance <= INTERPOLATES):
            break
        noise = lam * math.sqrt(variance) if root else lam
        # Only a few enter at once: among correlated variables, most violations are the same one.
        level, most = _level(score, weights, noise, 16 + size if size else 4, hasty)
        admitted = _admit(score, weights, level * noise, index, beta, size, most, tol)
        if admitted == 0:
            break
        size += admitted
    return size, variance


@inner
def _copy(source: Array, target: Array) -> None:
    for k in range(len(target)):
        target[k] = source[k]


@inner
def _drop_zeros(index: Array, beta: Array, size: int) -> int:
    kept = 0
    for a in range(size):
        if beta[a] != 0:
            index[kept], beta[kept] = index[a], beta[a]
            kept += 1
    return kept


@inner
def _level(score: Array, weights: Array, noise: float, most: int, hasty: bool) -> tuple[float, int]:
    """Return the share of its bound that a score must pass to enter, and how many may.

    A few that are far beyond it enter alone, since they move all other scores. The rest move them
    little, so a working set with all that are near the bound is nearly always the last.
    """
    far = near = 0
    for k in range(len(score) if hasty else 0):
        far += abs(score[k]) > _FAR * noise * weights[k]
        near += abs(score[k]) > _NEAR * noise * weights[k]
    if far == 0 and 0 < near * near <= len(score):
        return _NEAR, near
    return (_FAR if 0 < far <= 16 else 1.0), most


@inner
def _admit(
    score: Array,
    weights: Array,
    noise: float,
    index: Array,
    beta: Array,
    size: int,
    most: int,
    tol: float,
) -> int:
    """Append the worst violators of |gₖ| ≤ noise·wₖ to the working set, and count them."""
    end, floor = size, tol
    for start in range(0, len(score), 64):
        chunk, bounds, found = score[start : start + 64], weights[start : start + 64], False
        for k in range(len(chunk)):  # a vectorised look first, since most chunks hold none
            found |= abs(chunk[k]) - noise * bounds[k] > floor
        for k in range(len(chunk) if found else 0):
            over = abs(chunk[k]) - noise * bounds[k]
            for a in range(size if over > floor else 0):
                if index[a] == start + k:
                    over = 0.0
            if over > floor:  # sort it in, with its excess in the place of its coefficient
                end += end < size + most
                a = end - 1
                while a > size and beta[a - 1] < over:
                    beta[a], index[a] = beta[a - 1], index[a - 1]
                    a -= 1
                beta[a], index[a] = over, start + k
                floor = beta[end - 1] if end == size + most else tol
    for a in range(size, end):
        beta[a] = 0.0
    return end - size


@inlined
def _descend(
    local: Array, g: Array, c: Array, w: Array, root: bool, beta: Array, tol: float
) -> float:
    """Solve on the working set alone by coordinate descent and Newton steps, and return τ²."""
    variance, patience = 1.0, 4 + len(g) // 4  # that many sweeps cost about one Newton step
    for sweep in range(1, _MAX_SWEEPS):
        variance = _variance(g, c, beta)
        noise = math.sqrt(variance) if root else 1.0
        if (root and variance <= INTERPOLATES) or _miss(g, w, noise, beta) <= tol:
            break
        if sweep % patience:
            _sweep(local, g, w, noise, beta)
        else:
            while not _newton(local, g, c, w, root, beta):
                pass
    return variance


@inner
def _gather(
    gram: Array, cross: Array, lam: float, weights: Array, index: Array, beta: Array
) -> tuple[Array, Array, Array, Array]:
    """Return G, g, c and w on the working set."""
    size = len(index)
    local = np.empty((size + 3, size))
    g, c, w = local[size], local[size + 1], local[size + 2]
    for a in range(size):
        k, fitted = index[a], 0.0
        for b in range(a, size):  # each entry is a miss of the cache, so only half are read
            local[a, b] = local[b, a] = gram[k, index[b]]
        for b in range(size):
            fitted += local[a, b] * beta[b]
        g[a], c[a], w[a] = cross[k] - fitted, cross[k], lam * weights[k]
    return local, g, c, w


@inner
def _variance(g: Array, c: Array, beta: Array) -> float:
    variance = 1.0
    for a in range(len(g)):
        variance -= beta[a] * (c[a] + g[a])
    return variance


@inner
def _miss(g: Array, w: Array, noise: float, beta: Array) -> float:
    """Return the largest violation of the optimality conditions."""
    worst = 0.0
    for a in range(len(g)):
        bound = noise * w[a]
        miss = abs(g[a]) - bound if beta[a] == 0 else abs(g[a] - math.copysign(bound, beta[a]))
        worst = max(worst, miss)
    return worst


@inner
def _sweep(gram: Array, g: Array, w: Array, noise: float, beta: Array) -> None:
    """Minimise over each coefficient in turn. G has a unit diagonal."""
    for a in range(len(g)):
        target = beta[a] + g[a]
        step = math.copysign(max(abs(target) - noise * w[a], 0.0), target) - beta[a]
        if step != 0:
            beta[a] += step
            for b in range(len(g)):
                g[b] -= step * gram[a, b]


@inner
def _newton(gram: Array, g: Array, c: Array, w: Array, root: bool, beta: Array) -> bool:
    """Move toward the optimum for the present signs. Return False if a sign change cut it short."""
    active, size, variance = np.empty(len(g), np.int64), 0, _variance(g, c, beta)
    for k in range(len(g)):
        active[size] = k
        size += beta[k] != 0
    # G = LLᵀ on the active set. Two more rows of L come out as L⁻¹g and L⁻¹(w∘sign β).
    factor, fit, pull = np.empty((size + 2, size)), size, size + 1
    for a in range(size):
        k = active[a]
        for b in range(a + 1):
            factor[a, b] = gram[k, active[b]]
        factor[fit, a], factor[pull, a] = g[k], math.copysign(w[k], beta[k])
    _cholesky(factor)
    least_squares, curvature = variance, 0.0
    for a in range(size):
        least_squares -= factor[fit, a] * factor[fit, a]
        curvature += factor[pull, a] * factor[pull, a]
    noise = math.sqrt(max(variance, 0.0)) if root else 1.0
    if root and curvature < 1:  # τ falls by steps, so that other signs get their chance
        noise = max(math.sqrt(max(least_squares, 0.0) / (1 - curvature)), noise / 4)

    step, length, blocking = factor[fit], 1.0, -1
    for a in range(size - 1, -1, -1):
        step[a] = (step[a] - noise * factor[pull, a]) / factor[a, a]
        for b in range(a):
            step[b] -= factor[a, b] * step[a]
        k = active[a]
        if w[k] > 0 and beta[k] * (beta[k] + length * step[a]) < 0:
            length, blocking = -beta[k] / step[a], k
    for a in range(size):
        k = active[a]
        change = -beta[k] if k == blocking else length * step[a]
        beta[k] += change
        for b in range(len(g)):
            g[b] -= change * gram[k, b]
    return blocking < 0


@inner
def _cholesky(factor: Array) -> None:
    """Overwrite a lower triangle by its factor. LAPACK's call costs more at these sizes."""
    rows, size = factor.shape
    for a in range(rows):
        for b in range(a + 1 if a < size else size):
            rest = factor[a, b]
            for k in range(b):
                rest -= factor[a, k] * factor[b, k]
            factor[a, b] = rest / factor[b, b] if b < a else math.sqrt(max(rest, 0.0) + _RIDGE)
