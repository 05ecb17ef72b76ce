"""A KKT certificate for any convex cvxpy problem, from its declaration alone."""

from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as cones
from cvxpy.transforms import indicator

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.programs import kkt
from cvxggm.programs.calling import call
from cvxggm.programs.declaration import copied, evaluate, shaped

_PROX_SOLVERS: tuple[tuple[str, dict[str, Any]], ...] = (
    (cp.SCS, {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iters": 5000}),
    (cp.CLARABEL, {"tol_gap_abs": 1e-13, "tol_gap_rel": 1e-13, "tol_feas": 1e-11}),
)


def certify(problem: cp.Problem) -> kkt.KKTReport:
    """Check the primal and dual values that a cvxpy problem holds.

    Stationarity is the distance from the point x to z = argmin L(z) + ‖z − x‖²/2, where L is the
    Lagrangian at the given duals. It is zero exactly when x minimises L, smooth or not. The duals
    are exactly feasible once the objective is tilted by x − z, and the gap is that of the tilted
    problem. Finding z takes a second, unconstrained and strongly convex solve.

    Parameters
    ----------
    problem : cvxpy.Problem
        A convex problem with values in place, such as ``solution.problem(j)``. It is not changed.

    Returns
    -------
    KKTReport
        On the scale of the problem's own variables.
    """
    return kkt.worst([lagrangian_report(problem)])


def lagrangian_report(problem: cp.Problem) -> Array:
    """Return the five parts of `certify` as a row."""
    variables, constraints = problem.variables(), problem.constraints
    if any(x.value is None for x in variables) or any(c.dual_value is None for c in constraints):
        raise InputError("The problem holds no primal and dual values. Solve it first.")
    sign = 1 if isinstance(problem.objective, cp.Minimize) else -1
    objective = sign * problem.objective.expr
    with np.errstate(all="ignore"):
        value = float(objective.value)
    if not np.isfinite(value):
        return kkt.FAILED

    terms = [_multiplier_term(constraint) for constraint in constraints]
    twins = {x.id: cp.Variable(x.shape, **x.attributes) for x in variables}
    lagrangian = _substitute(objective + sum(term for term, _, _ in terms), twins)
    distance = sum(cp.sum_squares(twins[x.id] - evaluate(x)) for x in variables)
    if not _minimise(lagrangian + distance / 2):
        return kkt.FAILED
    tilts = [np.ravel(evaluate(x) - evaluate(twins[x.id])) for x in variables]
    tilted_bound = lagrangian.value + sum(tilt @ tilt for tilt in tilts)
    return kkt.report(
        stationarity=max(np.abs(tilt).max() for tilt in tilts),
        primal_feasibility=max((np.max(c.violation()) for c in constraints), default=0.0),
        dual_feasibility=max((outside for _, outside, _ in terms), default=0.0),
        complementary_slackness=max((slack for _, _, slack in terms), default=0.0),
        duality_gap=kkt.relative_gap(value, tilted_bound),
    )


def _multiplier_term(constraint: Any) -> tuple[Any, float, float]:
    """Return a constraint's term in the Lagrangian, its dual infeasibility and its slackness."""
    if isinstance(constraint, cones.Equality | cones.Zero):
        return _dual(constraint).ravel("F") @ cp.vec(shaped(constraint.expr), "F"), 0.0, 0.0
    if isinstance(constraint, cones.Inequality | cones.NonNeg):
        dual = _dual(constraint)
        excess = -constraint.expr if isinstance(constraint, cones.NonNeg) else constraint.expr
        products = cp.multiply(np.maximum(dual, 0.0).ravel("F"), cp.vec(shaped(excess), "F"))
        return cp.sum(products), -dual.min(), np.abs(products.value).max()
    if isinstance(constraint, cones.PSD):
        dual = _dual(constraint)
        values, vectors = np.linalg.eigh((dual + dual.T) / 2)
        nearest = (vectors * np.maximum(values, 0.0)) @ vectors.T
        term = -cp.sum(cp.multiply(nearest, constraint.expr))
        return term, -values[0], abs(term.value)
    raise InputError(
        f"A {type(constraint).__name__} constraint cannot be certified. Write it with ==, <=, >= "
        f"or >>, such as cp.norm(x) <= t."
    )


def _dual(constraint: Any) -> Array:
    return np.reshape(evaluate(lambda: constraint.dual_value), constraint.shape)


def _substitute(expression: Any, twins: dict[int, Any]) -> Any:
    """Copy an expression onto new variables, with log det replaced by its tangent.

    The tangent has the same stationary points, and spares the check a semidefinite cone.
    """
    if isinstance(expression, cp.Variable):
        return twins[expression.id]
    if isinstance(expression, indicator):
        held = [c.copy([_substitute(x, twins) for x in c.args]) for c in expression.args]
        return indicator(held)
    if not expression.variables():
        return cp.Constant(expression.value)
    arguments = [_substitute(argument, twins) for argument in expression.args]
    if isinstance(expression, cp.log_det):
        point = evaluate(expression.args[0])
        return expression.value + cp.sum(cp.multiply(np.linalg.inv(point), arguments[0] - point))
    return copied(expression, arguments)


def _minimise(objective: Any) -> bool:
    """Solve the proximal problem, with the next solver only if one cannot vouch for it."""
    problem, solved = cp.Problem(cp.Minimize(objective)), False
    for solver, options in _PROX_SOLVERS:
        with suppress(cp.SolverError):
            call(problem, solver, **options)
            solved = problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
        if problem.status == cp.OPTIMAL:
            break
    return solved
