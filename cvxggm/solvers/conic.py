"""Calls to cvxpy's solvers: who can solve what, and with which options."""

import logging
from dataclasses import dataclass
from typing import Any

import cvxpy as cp

from cvxggm.errors import SolverError
from cvxggm.programs.calling import call, compiled
from cvxggm.solvers.settings import NATIVE, Settings, UnknownSolverError, installed_solvers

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


@dataclass
class Attempt:
    """One solver at one accuracy, and how it fared."""

    settings: Settings
    repairs: list[str]  # what an answer from it counts as
    order: int = 0  # above 0, it seeds a shuffle of the variables
    tight: bool = False
    status: str | None = None  # cvxpy's, if its last solve gave an answer

    @property
    def can_tighten(self) -> bool:
        """Not if the user has chosen the accuracy, or the solver could not reach even this one."""
        keys = _ACCURACY.get(self.settings.solver, [()])[0]
        chosen = {*keys, "eps"} & set(self.settings.flat_options)
        return bool(keys) and not chosen and self.status in (None, cp.OPTIMAL)

    def solve(self, problem: cp.Problem, warm: bool = False) -> None:
        """Leave the solver's answer in the problem. The user's options always win."""
        solver, name = self.settings.solver, self.settings.job.name
        keys, *levels = _ACCURACY.get(solver, ((), 0.0))
        options = dict.fromkeys(keys, levels[self.tight]) | _LIMITS.get(solver, {})
        options = {"warm_start": warm and solver == cp.SCS} | options | self.settings.flat_options
        self.status = None
        if failure := _run(problem, self.settings, options):
            require_capable(problem, self.settings)
            logger.debug("%s on %s: %s", solver, name, failure)
            raise NoSolutionError(
                f"{solver} found no solution for {name} ({failure}). {self.settings.remedy()}"
            )
        self.status = problem.status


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
        compiled(problem, solver, {})
    except cp.SolverError:
        return False
    except (NotImplementedError, ValueError):
        pass  # cvxpy's own failure, which no other solver would escape
    return True


def _run(problem: cp.Problem, settings: Settings, options: dict[str, Any]) -> str:
    """Solve, and return why there is no answer, if there is none."""
    try:
        call(problem, settings.solver, **options)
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
