"""A user's own program, and the moving of values into and out of cvxpy problems."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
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
    """Give upper_tri's value its declared shape, which cvxpy needs of a problem with values."""
    if isinstance(expression, cp.upper_tri):
        return cp.reshape(expression, expression.shape, order="F")
    return expression.copy([shaped(x) for x in expression.args]) if expression.args else expression


def load(problem: cp.Problem, primal: Mapping[Any, Any], dual: Sequence[Any]) -> cp.Problem:
    """Put values in place, by variable name or position and in the order of the constraints."""
    values = {
        variable.id: primal[variable.name() if variable.name() in primal else k]
        for k, variable in enumerate(problem.variables())
    }
    duals = {constraint.id: y for constraint, y in zip(problem.constraints, dual, strict=False)}
    problem.unpack(Solution(cp.OPTIMAL, None, values, duals, {}))
    return problem
