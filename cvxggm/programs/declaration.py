"""A user's own program, and the moving of values into and out of cvxpy problems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.reductions.solution import Solution
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.storable import Storable


@dataclass(frozen=True)
class Declaration(Storable):
    """A cvxpy problem, and how to read Θ̂ and η from it once it is solved.

    Each of `theta`, `eta` and `subgradient` is a cvxpy expression, or a function without
    arguments that reads solved values, such as ``lambda: tie.dual_value``.

    Attributes
    ----------
    problem : cvxpy.Problem
        A convex minimisation.
    theta : expression or callable
        Θ̂ on the correlation scale, or its column j.
    eta : expression or callable
        The bias term in R̂Θ̂ − I + η = 0, or its column j. The certificate checks that equation.
    subgradient : expression or callable, optional
        What `Solution.subgradient` reports.
    """

    problem: cp.Problem
    theta: Any
    eta: Any
    subgradient: Any = None


def evaluate(quantity: Any) -> Array:
    """Return the solved value of an expression or of a function that reads one."""
    value = quantity() if callable(quantity) else quantity.value
    return np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=float)


def shaped(expression: Any) -> Any:
    """Spell out two shapes that cvxpy loses: upper_tri's value's, and a broadcast argument's."""
    if isinstance(expression, cp.upper_tri):
        return cp.reshape(expression, expression.shape, order="F")
    arguments = [shaped(x) for x in expression.args]
    if isinstance(expression, Elementwise):
        shape = expression.shape
        arguments = [x if x.shape in (shape, ()) else x + np.zeros(shape) for x in arguments]
    return copied(expression, arguments)


def copied(expression: Any, arguments: list[Any]) -> Any:
    """Return an atom on other arguments. cvxpy's own copy of some norms forgets ``keepdims``."""
    if all(new is old for new, old in zip(arguments, expression.args, strict=True)):
        return expression
    twin = expression.copy(arguments)
    return twin if twin.shape == expression.shape else cp.reshape(twin, expression.shape, order="F")


def load(problem: cp.Problem, primal: Mapping[Any, Any], dual: Sequence[Any]) -> cp.Problem:
    """Put values in place, by variable name or position and in the order of the constraints."""
    values = {
        variable.id: primal[variable.name() if variable.name() in primal else k]
        for k, variable in enumerate(problem.variables())
    }
    duals = {constraint.id: y for constraint, y in zip(problem.constraints, dual, strict=False)}
    problem.unpack(Solution(cp.OPTIMAL, None, values, duals, {}))
    return problem
