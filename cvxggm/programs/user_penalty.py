"""A penalty that a user wrote: checked, and scaled so that solvers can take it in any units."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.transforms import indicator

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.programs.declaration import shaped


def apply_penalty(penalty: Callable[[Any], Any], variable: Any) -> tuple[Any, list[Any]]:
    """Return the penalty of a cvxpy expression, and the constraints that its indicators hold."""
    try:
        value = penalty(variable)
    except Exception as error:
        raise InputError(
            f"The penalty must be a function of one cvxpy variable, written with cvxpy's atoms. "
            f"Calling it raised {type(error).__name__}: {' '.join(str(error).split())[:200]}"
        ) from error
    if isinstance(value, int | float):
        return cp.Constant(value), []
    if not isinstance(value, cp.Expression) or not value.is_scalar():
        got = f"shape {value.shape}" if isinstance(value, cp.Expression) else type(value).__name__
        raise InputError(
            f"The penalty must return a scalar cvxpy expression; got {got}. Use cvxpy's functions, "
            f"and cp.sum to add entries up."
        )
    if not value.is_convex():
        raise InputError(
            f"The penalty is not convex by cvxpy's rules (its curvature is "
            f"{value.curvature.lower()}), so it has no dual to de-bias with. Build it from convex "
            f"atoms; for SCAD or MCP, iterate a weighted ℓ₁ penalty."
        )
    constraints: list[Any] = []
    return shaped(_weights_inside(_finite_part(value, constraints))), constraints


def _finite_part(expression: Any, constraints: list[Any]) -> Any:
    """Move each indicator's constraints to the list, where they get duals and can be certified."""
    if isinstance(expression, indicator):
        constraints += expression.args
        return cp.Constant(0.0)
    arguments = [_finite_part(argument, constraints) for argument in expression.args]
    return expression.copy(arguments) if arguments else expression


def _weights_inside(expression: Any) -> Any:
    """Rewrite w∘|x| as |w∘x|, so that a huge entry of weight zero leaves the problem."""
    if expression.is_affine():
        return expression
    arguments = [_weights_inside(argument) for argument in expression.args]
    if isinstance(expression, cp.multiply):
        weight, term = sorted(arguments, key=lambda argument: not argument.is_constant())
        if isinstance(term, cp.abs) and weight.is_nonneg():
            return cp.abs(cp.multiply(weight, term.args[0]))
    return expression.copy(arguments)


def natural_units(penalty: Callable[[Any], Any], lam: float, scale: Array) -> Array:
    """Return d such that diag(1/d²) is, within a factor of 4, the best diagonal Θ.

    That is the data's own scale, unless the penalty outweighs the likelihood in those units.
    """
    theta = cp.Variable((len(scale), len(scale)))
    declared = apply_penalty(penalty, theta)[0]

    def objective(diagonal: Array) -> float:
        theta.value = np.diag(diagonal)
        with np.errstate(all="ignore"):
            value = np.nan if declared.value is None else np.sum(declared.value)
        return float(scale**2 @ diagonal - np.log(diagonal).sum() + lam * value)

    diagonal = 1 / scale**2
    best, improved = objective(diagonal), True
    while improved:
        improved = False
        # Shrink each entry; then all, for a penalty that sees only the largest; then regrow.
        for move in [*np.eye(len(scale)), np.ones(len(scale)), *-np.eye(len(scale))]:
            while (value := objective(diagonal / 4**move)) < best:
                diagonal, best, improved = diagonal / 4**move, value, True
    return 1 / np.sqrt(diagonal)
