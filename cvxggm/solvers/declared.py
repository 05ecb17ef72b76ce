"""Programs that users declare, solved by cvxpy and certified from the declaration alone."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.errors import InputError, SolverError
from cvxggm.programs.declaration import Declaration, evaluate, load
from cvxggm.programs.lagrangian import lagrangian_report
from cvxggm.solvers import conic
from cvxggm.solvers.fit import Fit
from cvxggm.solvers.repair import Certified, first_certified
from cvxggm.solvers.settings import Settings

# Declares the program of column j, or of the whole matrix for None, on a correlation matrix.
Declare = Callable[[Array, int | None], Declaration]


class _Values(NamedTuple):
    theta: Array
    eta: Array
    subgradient: Array | None
    primal: dict[str | int, Any]
    dual: list[Any]


@dataclass(eq=False)
class DeclaredFit(Fit):
    """Θ̂ and η as the declaration reads them from its solved variables."""

    declare: bytes  # pickled by value, since it is often a lambda or lives in a notebook
    correlation: Array
    values: list[_Values]

    def eta(self, columns: Array) -> Array:
        return np.column_stack([values.eta for values in self.values])[:, columns]

    def subgradient(self, units: Array) -> Array | None:
        parts = [values.subgradient for values in self.values if values.subgradient is not None]
        return np.column_stack(parts) if parts else None

    def problem(self, j: int | None, units: Array) -> cp.Problem:
        values = self.values[j or 0]
        problem = cloudpickle.loads(self.declare)(self.correlation, j).problem
        return load(problem, values.primal, values.dual)


def solve_declared(
    declare: Declare, correlation: Array, columnwise: bool, settings: Settings
) -> DeclaredFit:
    """Solve and certify one program per column, or one for the whole matrix."""
    tasks = list(range(len(correlation))) if columnwise else [None]
    solved = list(
        settings.workers.map(
            _solve, tasks, declare, correlation, settings, work="python", label="programs"
        )
    )
    return DeclaredFit(
        sparse.csc_array(np.column_stack([part.point.theta for part in solved])),
        np.vstack([part.report for part in solved]),
        sum((part.repairs for part in solved), Counter()),
        cloudpickle.dumps(declare),
        correlation,
        [part.point for part in solved],
    )


def _solve(
    j: int | None, declare: Declare, correlation: Array, settings: Settings
) -> Certified[_Values]:
    declaration = declare(correlation, j)
    _check(declaration, settings.job.name)
    problem = declaration.problem
    conic.require_capable(problem, settings)
    identity = np.eye(len(correlation)) if j is None else np.eye(len(correlation))[j]

    def read() -> _Values:
        theta, eta = evaluate(declaration.theta), evaluate(declaration.eta)
        if not theta.shape == eta.shape == identity.shape:
            raise InputError(
                f"The declaration's theta and eta must have shape {identity.shape}; "
                f"got {theta.shape} and {eta.shape}."
            )
        # A general program has no dual that marks zeros. The certificate judges this rounding.
        size = np.sqrt(np.abs(np.outer(*[np.diag(theta)] * 2))) if j is None else abs(theta[j])
        theta = np.where(np.abs(theta) > settings.tol / 100 * np.minimum(size, 1.0), theta, 0.0)
        return _Values(
            theta,
            eta,
            None if declaration.subgradient is None else evaluate(declaration.subgradient),
            {k: variable.value for k, variable in enumerate(problem.variables())},
            [constraint.dual_value for constraint in problem.constraints],
        )

    def certify(values: _Values) -> Array:
        report = lagrangian_report(problem)
        mismatch = np.abs(correlation @ values.theta - identity + values.eta).max()
        if report.max() <= settings.tol and mismatch > 1000 * settings.tol:
            raise SolverError(
                f"The program of {settings.job.name} is solved, but its declared theta and eta "
                f"miss the stationarity equation R̂Θ̂ − I + η = 0 by {mismatch:.1e}. Check the sign "
                f"and scale of eta."
            )
        report[0, 0] = max(report[0, 0], np.nan_to_num(mismatch, nan=np.inf))
        return report

    answers = conic.attempts(problem, settings, read, warm=settings.solver == cp.SCS)
    return first_certified(answers, certify, settings)


def _check(declaration: Any, name: str) -> None:
    if not isinstance(declaration, Declaration) or not isinstance(declaration.problem, cp.Problem):
        raise InputError(f"{name}.declare must return Declaration(problem, theta, eta).")
    if not declaration.problem.is_dcp() or declaration.problem.is_mixed_integer():
        raise InputError(
            f"The program of {name} is not convex by cvxpy's rules (DCP), so it has no duals to "
            f"de-bias with. Build it from convex atoms, such as cp.norm1 and cp.sum_squares."
        )
