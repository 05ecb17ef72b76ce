"""Calls to cvxpy's solvers: who can solve what, and with which options."""

import logging
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import cvxpy as cp

from cvxggm.errors import SolverError
from cvxggm.solvers.settings import NATIVE, Settings, UnknownSolverError, installed_solvers

T = TypeVar("T")
logger = logging.getLogger("cvxggm")

# For each solver: the options that set its accuracy, their first value, and the tightened one.
_ACCURACY: dict[str, tuple[tuple[str, ...], float, float]] = {
    "CLARABEL": (("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-10, 1e-13),
    "ECOS": (("abstol", "reltol", "feastol"), 1e-10, 1e-13),
    "HIGHS": (("primal_feasibility_tolerance", "dual_feasibility_tolerance"), 1e-9, 1e-10),
    "OSQP": (("eps_abs", "eps_rel"), 1e-8, 1e-11),
    "SCS": (("eps_abs", "eps_rel"), 1e-8, 1e-11),
}
# HiGHS cycles for ever on some quadratic programs, and SCS crawls on ill-conditioned ones.
_LIMITS = {"HIGHS": {"qp_iteration_limit": 20_000}, "SCS": {"max_iters": 4000}}


class NoSolutionError(SolverError):
    """The solver gave no answer to this instance; it may do better on another."""


def require_capable(problem: cp.Problem, settings: Settings) -> None:
    """Compile the problem for the solver, or list the solvers that can take it."""
    if not _accepts(problem, settings.solver):
        capable = [name for name in installed_solvers() if _accepts(problem, name)]
        raise UnknownSolverError(
            f"{settings.solver} cannot solve {settings.job.name}: it lacks a cone that the program "
            f"needs. These can: {', '.join([NATIVE] * settings.job.native + capable)}."
        )


def _accepts(problem: cp.Problem, solver: str) -> bool:
    try:
        problem.get_problem_data(solver)
    except cp.SolverError:
        return False
    return True


def attempts(
    problem: cp.Problem, settings: Settings, read: Callable[[], T], warm: bool = False
) -> Iterator[T]:
    """Yield the solver's answer, and then a tighter one. The user's options always win."""
    keys, *levels = _ACCURACY.get(settings.solver, ((), 0.0))
    if {*keys, "eps"} & set(settings.options):  # the user has chosen the accuracy
        levels = levels[:1]
    failure, answered = "", False
    for level in levels:
        options = dict.fromkeys(keys, level) | _LIMITS.get(settings.solver, {}) | settings.options
        if failure := _run(problem, settings, {"warm_start": warm} | options):
            logger.debug("%s on %s: %s", settings.solver, settings.job.name, failure)
        else:
            answered = True
            yield read()
            if problem.status != cp.OPTIMAL:  # it could not reach even this accuracy
                return
    if not answered:
        raise NoSolutionError(
            f"{settings.solver} found no solution for {settings.job.name} ({failure}). Try another "
            f"solver or a larger lam; an unpenalised program has none if n is too small for it."
        )


def _run(problem: cp.Problem, settings: Settings, options: dict[str, Any]) -> str:
    """Solve, and return why there is no answer, if there is none."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the certificate judges accuracy, not the solver
            warm, verbose = options.pop("warm_start"), options.pop("verbose", False)
            data, chain, inverse = problem.get_problem_data(settings.solver, solver_opts=options)
            answer = chain.solve_via_data(problem, data, warm, verbose, options)
            if _interrupted(answer):
                raise KeyboardInterrupt
            problem.unpack_results(answer, chain, inverse)
    except cp.SolverError:
        return "it failed numerically"
    except Exception as error:  # each solver has its own exception for a bad option
        if not settings.options:
            return f"it raised {error!r}"
        raise UnknownSolverError(
            f"{settings.solver} refused the options {settings.options}: {error}"
        ) from error
    if problem.status not in cp.settings.SOLUTION_PRESENT:
        return f"status {problem.status!r}"
    if any(constraint.dual_value is None for constraint in problem.constraints):
        return "it returned no dual values"
    return ""


def _interrupted(answer: Any) -> bool:
    """Whether SCS or ECOS caught Ctrl-C, which cvxpy would report as a failure."""
    info = answer.get("info") if isinstance(answer, dict) else None
    return isinstance(info, dict) and (info.get("status_val") == -5 or info.get("exitFlag") == -4)
