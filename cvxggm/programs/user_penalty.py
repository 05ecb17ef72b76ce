"""A penalty that a user wrote: checked, and scaled so that solvers can take it in any units."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.transforms import indicator

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.programs.affine import value_at
from cvxggm.programs.declaration import copied, evaluate, shaped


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
    rewritten = shaped(_weights_inside(_finite_part(value, constraints)))
    if rewritten is not value:
        _check_same(value, rewritten)
    return rewritten, constraints


def _check_same(written: Any, rewritten: Any) -> None:
    """Hold what will be solved against what the user wrote, at a random point."""
    rng = np.random.default_rng(0)
    point = {x.id: rng.normal(size=x.shape) for x in written.variables()}
    theirs = ours = np.nan
    with np.errstate(all="ignore"), suppress(ValueError):  # the point may be outside its domain
        theirs, ours = (value_at(x, point).item() for x in (written, rewritten))
    if np.isfinite(theirs) and not np.isclose(ours, theirs, 1e-9, 0):
        raise InputError(
            "The penalty changes its value when cvxpy copies it, so another program would be "
            "solved. Write it with other atoms."
        )


def _finite_part(expression: Any, constraints: list[Any]) -> Any:
    """Move each indicator's constraints to the list, where they get duals and can be certified."""
    if isinstance(expression, indicator):
        constraints += expression.args
        return cp.Constant(0.0)
    arguments = [_finite_part(argument, constraints) for argument in expression.args]
    if isinstance(expression, MulExpression):
        arguments = _finite_weights(expression, arguments, constraints)
    return copied(expression, arguments)


def _finite_weights(product: Any, factors: list[Any], constraints: list[Any]) -> list[Any]:
    """Turn an infinite weight into the constraint that its term is zero."""
    weight, term = sorted(factors, key=lambda factor: not factor.is_constant())
    if not weight.is_constant() or term.is_constant() or not np.isinf(evaluate(weight)).any():
        return factors
    infinite, inner = np.isinf(evaluate(weight)), term.args[0] if isinstance(term, cp.abs) else term
    if weight.shape != term.shape or not (isinstance(product, cp.multiply) or term.ndim == 1):
        raise InputError("Give infinite weights with cp.multiply, one for each entry.")
    constraints.append(inner[infinite] == 0 if inner.is_affine() else inner[infinite] <= 0)
    finite = cp.Constant(np.where(infinite, 0.0, evaluate(weight)))
    return [finite if factor is weight else factor for factor in factors]


def _weights_inside(expression: Any) -> Any:
    """Rewrite w∘|x| as |w∘x|, so that a huge entry of weight zero leaves the problem."""
    if expression.is_affine():
        return expression
    arguments = [_weights_inside(argument) for argument in expression.args]
    if isinstance(expression, cp.multiply):
        weight, term = sorted(arguments, key=lambda argument: not argument.is_constant())
        if isinstance(term, cp.abs) and weight.is_nonneg():
            return cp.abs(cp.multiply(weight, term.args[0]))
    return copied(expression, arguments)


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
