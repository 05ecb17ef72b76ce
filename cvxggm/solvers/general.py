"""Programs that users declare, solved by cvxpy and certified from the declaration alone."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.errors import InputError, SolverError
from cvxggm.programs.declaration import Declaration, evaluate
from cvxggm.programs.lagrangian import lagrangian_report
from cvxggm.programs.penalized import Values
from cvxggm.solvers.attempts import Task, joined, solve
from cvxggm.solvers.conic import Attempt
from cvxggm.solvers.fit import Fit
from cvxggm.solvers.settings import Settings

# Declares the program of column j, or of the whole matrix for None.
Declare = Callable[[Any], Declaration]


@dataclass(eq=False)
class GeneralFit(Fit):
    """Θ̂ and η as each declaration reads them from its solved variables."""

    values: list[Values]
    unread: str = ""  # the part of the penalty that kept the native solver from running

    def eta(self, columns: Array) -> Array:
        if len(self.values) == 1:
            return np.column_stack([self.values[0]["eta"]])[:, columns]
        return np.column_stack([self.values[j]["eta"] for j in columns])

    def subgradient(self, units: Array) -> Array | None:
        parts = [x for values in self.values if (x := values["subgradient"]) is not None]
        return np.column_stack(parts) if parts else None


def solve_declared(
    declare: Declare, nodes: Sequence[int | None], correlation: Array, settings: Settings
) -> GeneralFit:
    """Solve and certify the program of each node."""
    shared = declare, correlation, settings
    values, report, repairs = joined(
        settings.workers.map(_solve, nodes, *shared, work="python", label="programs")
    )
    return _assembled(values, report, repairs, settings)


def rescued(
    solved: tuple[list[Values], Array],
    declare: Callable[[], Declare],
    nodes: Sequence[int | None],
    correlation: Array,
    settings: Settings,
) -> GeneralFit:
    """Assemble native answers, and give those that miss their tolerance to the spare solver."""
    (values, report), repairs = solved, Counter[str]()
    missed = [
        k
        for k in np.flatnonzero(report.max(axis=1) > settings.tol).tolist()
        if nodes[k] is None or values[k]["theta"][k] < 1 / EXACT_FIT  # or no solver can help
    ]
    if missed and settings.spare:
        shared = declare(), correlation, replace(settings, solver=settings.spare, spare=None)
        for k in missed:
            with suppress(SolverError):
                if (answer := _solve(nodes[k], *shared)).report.max() < report[k].max():
                    values[k], report[k] = answer.point, answer.report
                    repairs[f"solved by {settings.spare}"] += 1
    return _assembled(values, report, repairs, settings)


def _assembled(
    values: list[Values], report: Array, repairs: Counter[str], settings: Settings
) -> GeneralFit:
    theta = sparse.csc_array(np.column_stack([part["theta"] for part in values]))
    return GeneralFit(theta, report, repairs, values, settings.unread)


def _solve(j: int | None, declare: Declare, correlation: Array, settings: Settings) -> Any:
    declaration, name = declare(j), settings.job.name
    if not isinstance(declaration, Declaration) or not isinstance(declaration.problem, cp.Problem):
        raise InputError(f"{name}.declare must return Declaration(problem, theta, eta).")
    if not declaration.problem.is_dcp() or declaration.problem.is_mixed_integer():
        raise InputError(
            f"The program of {name} is not convex by cvxpy's rules (DCP), so it has no duals to "
            f"de-bias with. Build it from convex atoms, such as cp.norm1 and cp.sum_squares."
        )
    identity = np.eye(len(correlation)) if j is None else np.eye(len(correlation))[j]
    return solve(_Declared(declaration, correlation, identity, settings), settings)


@dataclass
class _Declared(Task[Values]):
    declaration: Declaration
    correlation: Array
    identity: Array  # or its column, for the program of one
    settings: Settings

    def answers(self, attempt: Attempt) -> Iterator[Values]:
        problem, declared = self.declaration.problem, self.declaration
        attempt.solve(problem, warm=True)
        theta, eta = evaluate(declared.theta), evaluate(declared.eta)
        if not theta.shape == eta.shape == self.identity.shape:
            raise InputError(
                f"The declaration's theta and eta must have shape {self.identity.shape}; "
                f"got {theta.shape} and {eta.shape}."
            )
        # A general program has no dual that marks zeros. The certificate judges this rounding.
        own = np.abs(theta[self.identity == 1])
        size = np.minimum(np.sqrt(np.outer(own, own)).squeeze(), 1.0)
        yield {
            "theta": np.where(np.abs(theta) > self.settings.tol / 100 * size, theta, 0.0),
            "eta": eta,
            "subgradient": None if declared.subgradient is None else evaluate(declared.subgradient),
            "primal": {k: variable.value for k, variable in enumerate(problem.variables())},
            "dual": [constraint.dual_value for constraint in problem.constraints],
        }

    def certify(self, point: Values) -> Array:
        report, tol = lagrangian_report(self.declaration.problem), self.settings.tol
        mismatch = np.abs(self.correlation @ point["theta"] - self.identity + point["eta"]).max()
        # A regression that fits exactly magnifies any rounding, and is refused for what it is.
        if report.max() <= tol and mismatch > 1000 * tol and np.abs(point["theta"]).max() < 1e6:
            raise SolverError(
                f"The program of {self.settings.job.name} is solved, but its declared theta and "
                f"eta miss the stationarity equation R̂Θ̂ − I + η = 0 by {mismatch:.1e}. Check the "
                f"sign and scale of eta. If the program does not estimate the inverse of R̂, no eta "
                f"can be right: use infer_convex, which takes any loss."
            )
        report[0, 0] = max(report[0, 0], np.nan_to_num(mismatch, nan=np.inf))
        return report

    def polish(self, point: Values) -> None:
        return None
