"""Gradients and the Hessian of a declared loss, read off its cvxpy expression."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.elementwise.elementwise import Elementwise
from scipy import sparse, stats

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.programs.declaration import evaluate

_STEP = 1e-6  # of a difference of exact gradients, as a share of the argument


def differentiable(expression: Any) -> Any:
    """Spell out ``sum_squares`` along an axis, for which cvxpy has no gradient."""
    arguments = [differentiable(x) for x in expression.args]
    along_axis = isinstance(expression, cp.quad_over_lin) and expression.axis is not None
    if along_axis and arguments[1].is_constant():
        squares = cp.square(arguments[0]) / arguments[1]
        return cp.sum(squares, axis=expression.axis, keepdims=expression.keepdims)
    same = all(new is old for new, old in zip(arguments, expression.args, strict=True))
    return expression if same else expression.copy(arguments)


def jacobian(expression: Any, variable: Any) -> Array:
    """Return the derivatives at the variable's value: a row per entry of it, by columns."""
    try:
        found = expression.grad[variable] if expression.variables() else 0.0
    except (NotImplementedError, ValueError):
        found = None
    if found is None:
        raise InputError(
            "cvxpy cannot differentiate the loss at the solution. Write it with other atoms, or "
            "pass both scores= and hessian=."
        )
    return np.broadcast_to(evaluate(lambda: found), (variable.size, expression.size))


def hessian(expression: Any, variable: Any, weights: Array) -> Array:
    """Return the Hessian of Σ weights·expression, by the chain rule.

    Each atom f adds J∇²fJᵀ, where J is the Jacobian of its arguments, and passes its gradient on
    to them as their weights.
    """
    total = np.zeros((variable.size, variable.size))
    if expression.is_affine():
        return total
    atom = _Atom(expression, weights)
    for argument, pull in zip(atom.arguments, atom.split(atom.gradient(atom.point)), strict=True):
        total += hessian(argument, variable, pull)
    if isinstance(expression, AffAtom) or atom.local.is_pwl():
        return total
    slopes = np.hstack([jacobian(argument, variable) for argument in atom.arguments])
    return total + slopes @ atom.curvature_times(slopes.T)


class _Atom:
    """One atom, weighted and summed, as a function of its arguments laid end to end."""

    def __init__(self, expression: Any, weights: Array) -> None:
        self.arguments = [x for x in expression.args if not x.is_constant()]
        self.weights, self.twins = weights, [cp.Variable(x.shape) for x in self.arguments]
        twins = iter(self.twins)
        self.local = expression.copy(
            [x if x.is_constant() else next(twins) for x in expression.args]
        )
        self.point = np.concatenate([evaluate(x).ravel("F") for x in self.arguments])

    def split(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum([twin.size for twin in self.twins])[:-1])

    def gradient(self, point: Array) -> Array:
        for twin, value in zip(self.twins, self.split(point), strict=True):
            twin.value = value.reshape(twin.shape, order="F")
        total = cp.vec(self.local, order="F") @ self.weights
        return np.concatenate([jacobian(total, twin)[:, 0] for twin in self.twins])

    def change(self, step: Array) -> Array:
        return (self.gradient(self.point + step) - self.gradient(self.point - step)) / 2

    def _power_of_abs(self) -> float:
        """Return p if the atom is |x|ᵖ, and otherwise infinity."""
        power = isinstance(self.local, Elementwise) and hasattr(self.local, "p")
        found = power and isinstance(self.arguments[0], cp.abs)
        return float(self.local.p.value) if found else np.inf

    def curvature_times(self, directions: Array) -> Array:
        """Return ∇²f times each column, from the fewest differences that its form allows."""
        size, rate = np.abs(self.point), 2.5 * len(self.point) ** (-1 / 3)
        if (power := self._power_of_abs()) < 2:
            # Its curvature is infinite at zero, so it is averaged as a density estimate would be.
            step = rate * np.median(size) / stats.norm.ppf(0.75) or _STEP
            ahead, behind = (
                np.sign(x) * np.abs(x) ** (power - 1) for x in (size + step, size - step)
            )
            return (
                sparse.diags_array(self.weights * power * (ahead - behind) / step / 2) @ directions
            )
        if isinstance(self.local, Elementwise) and len(self.twins) == 1:
            step = _STEP * np.maximum(size, 1e-3 * (np.median(size) or 1.0))
            if isinstance(self.local, cp.huber):  # likewise, since its curvature jumps
                spread = stats.median_abs_deviation(self.point, scale="normal")
                step = np.maximum(step, rate * spread)
            return sparse.diags_array(self.change(step) / step) @ directions
        few = len(size) < directions.shape[1] and not isinstance(self.local, cp.log_det)
        columns = np.eye(len(size)) if few else directions
        columns = _symmetric(columns) if isinstance(self.local, cp.log_det) else columns
        steps = _STEP * (size.mean() or 1.0) / np.maximum(np.abs(columns).max(axis=0), 1e-300)
        changes = np.array([self.change(h * x) / h for h, x in zip(steps, columns.T, strict=True)])
        return changes.T @ directions if few else changes.T


def _symmetric(columns: Array) -> Array:
    """Symmetrise the matrix that each column holds, since log det has no other directions."""
    side = round(len(columns) ** 0.5)
    matrices = columns.reshape(side, side, -1)
    return ((matrices + matrices.transpose(1, 0, 2)) / 2).reshape(columns.shape)
