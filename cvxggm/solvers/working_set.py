"""One regression through cvxpy, on a working set that grows until all duals are feasible."""

import threading
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs import kkt
from cvxggm.programs.regression import Audit, Regression, Regressions, square_root
from cvxggm.solvers import conic
from cvxggm.solvers.conic import NoSolutionError
from cvxggm.solvers.repair import Certified, first_certified
from cvxggm.solvers.settings import Settings

# Up to this many predictors, a working set saves nothing and the solver supplies every dual.
_WHOLE = 48
# Working sets come in multiples of this size, so that few problems need compiling.
_STEP = 16
# Beyond this size, data as parameters would take too much memory to compile.
_LARGEST_TEMPLATE = 96
_GREEDY_STEPS = 6
_REORDERINGS = 8


def solve_regression(
    program: Regression, correlation: Array, node: int, start: Array | None, settings: Settings
) -> Certified[Regressions]:
    """Solve one node's program; `start` lists variables that are likely to be needed."""
    kept, pressure = program.required(node), np.zeros(len(correlation))
    if len(correlation) - 1 <= _WHOLE:
        size = _WHOLE
    else:
        guess, pressure = _forward_selection(correlation, node)
        if not kept.size:
            kept = guess if start is None else start
        size = max(2 * _STEP, len(kept) + _STEP // 2)
    while True:
        index = _fill(kept, pressure, node, size)
        solved = _solve_in_some_order(program, correlation, node, index, settings)
        audit = program.certify(correlation, solved.point)
        pressure = audit.pressure[0]
        violators = _violators(audit, settings)
        if not violators or audit.variance[0] < 1e-12:  # an exact fit has no meaningful duals
            return Certified(solved.point, audit.report, solved.repairs)
        kept, size = index, len(index) + min(violators, len(index) // 2)


def _violators(audit: Audit, settings: Settings) -> int:
    """Count the variables off the working set that break feasibility."""
    return int(np.count_nonzero(audit.pressure > audit.bound[0] * (1 + settings.tol / 10)))


def _forward_selection(correlation: Array, node: int) -> tuple[Array, Array]:
    """Guess at the working set: a few greedy picks, and what still correlates with the residual."""
    picked: list[int] = []
    score = correlation[node].copy()
    for _ in range(_GREEDY_STEPS):
        score[[node, *picked]] = 0.0
        picked.append(int(np.abs(score).argmax()))
        rows = correlation[picked]
        ridge = rows[:, picked] + 0.1 * np.eye(len(picked))  # shrinks, as the penalty will
        score = correlation[node] - np.linalg.solve(ridge, rows[:, node]) @ rows
    return np.array(picked), np.abs(score)


def _fill(kept: Array, pressure: Array, node: int, size: int) -> Array:
    """Follow the kept variables with the most pressing others, up to a round size."""
    others = np.argsort(-pressure, kind="stable")
    others = others[~np.isin(others, [node, *kept])]
    return np.concatenate([kept, others])[: -(-size // _STEP) * _STEP]


def _solve_in_some_order(
    program: Regression, correlation: Array, node: int, index: Array, settings: Settings
) -> Certified[Regressions]:
    """Solve, reordering the variables if need be: active-set solvers stall in some orders only."""
    for seed in range(_REORDERINGS):
        try:
            return _solve_on(program, correlation, node, index, settings)
        except NoSolutionError:
            index = np.random.default_rng(seed).permutation(index)
    return _solve_on(program, correlation, node, index, settings)


def _solve_on(
    program: Regression, correlation: Array, node: int, index: Array, settings: Settings
) -> Certified[Regressions]:
    involved = np.append(index, node)
    factor = square_root(correlation[np.ix_(involved, involved)])
    problem = _problem(program, program.arguments(factor, node, index), settings)

    def certify(point: Regressions) -> Array:
        audit = program.certify(correlation, point)
        if _violators(audit, settings):
            return kkt.report(0, 0, 0, 0, 0)  # not worth repairing: the working set will grow
        return audit.report

    answers = conic.attempts(problem, settings, lambda: program.read(problem, node, index))
    return first_certified(answers, certify, settings, lambda x: program.polish(correlation, x))


def _problem(program: Regression, arguments: dict[str, Any], settings: Settings) -> cp.Problem:
    """Return the declared problem, reusing a compiled one of the same shape where that is safe."""
    data = {name: value for name, value in arguments.items() if not isinstance(value, tuple)}
    if max(np.size(value) for value in data.values()) > (_LARGEST_TEMPLATE + 1) ** 2:
        return program.declare(**arguments)
    shapes = tuple((name, np.shape(value)) for name, value in data.items())
    fixed = tuple(item for item in arguments.items() if item[0] not in data)
    problem = _template(type(program), shapes, fixed, settings.solver, threading.get_ident())
    for parameter in problem.parameters():
        parameter.value = data[parameter.name()]
    return problem


@lru_cache(maxsize=64)
def _template(kind: Any, shapes: Any, fixed: Any, solver: str, thread: int) -> cp.Problem:
    """Declare with parameters for data. A problem holds one solver's and one thread's state."""
    parameters = {name: cp.Parameter(shape, name, nonneg=name == "lam") for name, shape in shapes}
    return kind.declare(**parameters, **dict(fixed))
