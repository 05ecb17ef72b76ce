"""The Dantzig selector by the dual simplex method, whose vertices come with exact duals.

A vertex has k tight constraints, sᵢ = ±λ, and k free coefficients, whose κⱼ = (R̂u)ⱼ is ±1. The
dual u stays feasible from the start at u = 0, and each pivot mends one fault of the primal.
Only the inverse of R̂[tight, free] is kept, so a pivot costs O(kp).
"""

import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs.dantzig import Dantzig
from cvxggm.programs.regression import Regressions, Solved
from cvxggm.runtime import memory
from cvxggm.runtime.compiled import add_rows, frozen, inner, kernel

_FIRST_ROOM = 64
_PIVOT = 1e-9  # a smaller rate is the rounding of zero, as for a repeated column
_PIVOTS_PER_VARIABLE = 50


def dantzig_rows(program: Dantzig, correlation: Array, nodes: Array, tol: float) -> Solved:
    """Solve and certify these regressions. Their working sets are the vertices' own variables."""
    matrix, rows = frozen(correlation), []
    inverse, out = np.empty((_FIRST_ROOM, _FIRST_ROOM)), np.empty((3, len(matrix)))
    for node in nodes.tolist():
        while not _simplex(matrix, node, float(program.lam[node]), tol / 1000, inverse, out):
            memory.require(4 * inverse.size, "This Dantzig selector", "Use a larger lam.")
            inverse = np.empty((2 * len(inverse), 2 * len(inverse)))
        index = np.flatnonzero(out[:2].any(axis=0))
        index = index if index.size else np.array([node])
        rows.append(Regressions.single(node, index, *out[:, index]))
    return program.certified(correlation, Regressions.stack(rows))


@kernel
def _simplex(
    correlation: Array, node: int, lam: float, tol: float, inverse: Array, out: Array
) -> bool:
    """Write γ, u and s to the rows of `out`. Return False if `inverse` has too little room."""
    p, room, k = len(correlation), len(inverse), 0
    tight, free = np.zeros(room, np.int64), np.zeros(room, np.int64)
    side, sign, gamma, dual = np.zeros(room), np.zeros(room), np.zeros(room), np.zeros(room)
    step, work, kappa, rate, slack = np.zeros(room), np.zeros(room), np.zeros(p), out[1], out[2]
    for _ in range(_PIVOTS_PER_VARIABLE * p):
        # Correct γ by its residual, so that rounding in the inverse does not build up.
        for a in range(k):
            work[a] = correlation[node, tight[a]] - lam * side[a]
            for b in range(k):
                work[a] -= correlation[tight[a], free[b]] * gamma[b]
        for b in range(k):
            gamma[b] += _dot(inverse[b], work, k)
        for i in range(p):
            slack[i], rate[i] = correlation[node, i], 0.0
        add_rows(slack, correlation, free[:k], gamma, -1.0)
        slack[node] = 0.0
        for a in range(k):
            slack[tight[a]] = lam * side[a]

        leaving, broken = _worst_fault(slack, lam, gamma, sign, inverse, k, tol)
        if leaving < 0:
            break
        if leaving == k:  # the constraint joins, with its slack as a coefficient that must leave
            if k == room:
                return False
            for a in range(k):
                inverse[k, a] = inverse[a, k] = 0.0
            for b in range(k):
                for a in range(k):
                    inverse[k, a] -= correlation[broken, free[b]] * inverse[b, a]
            inverse[k, k], tight[k], side[k], dual[k] = 1.0, broken, np.sign(slack[broken]), 0.0
            free[k], sign[k], gamma[k] = node, -side[k], 0.0
            k += 1

        for a in range(k):
            step[a] = -sign[leaving] * inverse[leaving, a]
        add_rows(rate, correlation, tight[:k], step, 1.0)
        rate[node] = 0.0
        for b in range(k):
            if b != leaving:
                rate[free[b]] = 0.0
        length, entering, released = _ratio_test(kappa, rate, dual, step, side, k)
        if length == np.inf:
            break  # only rounding can make this program look infeasible
        for i in range(p):
            kappa[i] += length * rate[i]
        for a in range(k):
            dual[a] += length * step[a]
            work[a] = correlation[entering, tight[a]] if released < 0 else 1.0 * (a == released)
        _replace_column(inverse, work, leaving, k)
        free[leaving], sign[leaving], gamma[leaving] = entering, np.sign(rate[entering]), 0.0
        if released >= 0:  # its slack came in, so both go, and the last of each fills the gap
            k -= 1
            for a in range(k + 1):
                inverse[leaving, a] = inverse[k, a]
            for b in range(k):
                inverse[b, released] = inverse[b, k]
            free[leaving], sign[leaving], gamma[leaving] = free[k], sign[k], gamma[k]
            tight[released], side[released], dual[released] = tight[k], side[k], dual[k]
    for i in range(p):
        out[0, i] = out[1, i] = 0.0
    for a in range(k):
        out[0, free[a]] = gamma[a] if gamma[a] * sign[a] > 0 else 0.0
        out[1, tight[a]] = dual[a] if dual[a] * side[a] > 0 else 0.0
    return True


@inner
def _worst_fault(
    slack: Array, lam: float, gamma: Array, sign: Array, inverse: Array, k: int, tol: float
) -> tuple[int, int]:
    """Return the place of a coefficient of the wrong sign, or k and a broken constraint, or −1."""
    leaving, broken, worst = -1, 0, 0.0
    for b in range(k):
        if gamma[b] * sign[b] < -tol / 100:
            fault = abs(gamma[b]) / np.sqrt(_dot(inverse[b], inverse[b], k))  # the steepest edge
            if fault > worst:
                leaving, worst = b, fault
    bound = lam + max(worst, tol)
    for i in range(len(slack)):
        if abs(slack[i]) > bound:
            leaving, broken, bound = k, i, abs(slack[i])
    return leaving, broken


@inner
def _ratio_test(
    kappa: Array, rate: Array, dual: Array, step: Array, side: Array, k: int
) -> tuple[float, int, int]:
    """Return how far u can move, and the κⱼ that then reaches ±1 or the uₐ that reaches 0."""
    length, entering, released = np.inf, 0, -1
    for i in range(len(kappa)):
        speed = abs(rate[i])
        gap = 1.0 - (kappa[i] if rate[i] > 0 else -kappa[i])
        if gap < length * speed and speed > _PIVOT:
            length, entering = gap / speed, i
    for a in range(k):
        if step[a] * side[a] < -_PIVOT and -dual[a] / step[a] < length:
            length, released = -dual[a] / step[a], a
    return max(length, 0.0), entering, released


@inner
def _replace_column(inverse: Array, column: Array, place: int, k: int) -> None:
    """Update the inverse of a k×k matrix, one of whose columns is replaced."""
    pivot = _dot(inverse[place], column, k)
    for a in range(k):
        inverse[place, a] /= pivot
    for b in range(k):
        if b != place:
            share = _dot(inverse[b], column, k)
            for a in range(k):
                inverse[b, a] -= share * inverse[place, a]


@inner
def _dot(x: Array, y: Array, k: int) -> float:
    total = 0.0
    for a in range(k):
        total += x[a] * y[a]
    return total
