"""One regression through cvxpy, on a working set that grows until all duals are feasible."""

import threading
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs.lasso import INTERPOLATES
from cvxggm.programs.regression import Regression, Regressions, square_root
from cvxggm.runtime.tiles import Gram
from cvxggm.solvers.attempts import Task
from cvxggm.solvers.conic import Attempt
from cvxggm.solvers.settings import Settings

# Up to this many predictors, a working set saves nothing and the solver supplies every dual.
_WHOLE = 48
# Working sets come in multiples of this size, so that few problems need compiling.
_STEP = 16
# Beyond this size, data as parameters would take too much memory to compile.
_LARGEST_TEMPLATE = 96
_GREEDY_STEPS = 6


class WorkingSet(Task[Regressions]):
    """One node's program; `start` lists variables that are likely to be needed."""

    orders = 9  # active-set solvers stall in some orders only

    def __init__(self, program: Regression, correlation: Gram, node: int, start: Any) -> None:
        self.program, self.correlation, self.node = program, correlation, node
        kept, pressure, size = program.required(node), np.zeros(len(correlation)), _WHOLE
        if len(correlation) - 1 > _WHOLE:
            guess, pressure = _forward_selection(correlation, node)
            if not kept.size:
                kept = guess if start is None else start
            size = max(2 * _STEP, len(kept) + _STEP // 2)
        self.index = _fill(kept, pressure, node, size)

    def answers(self, attempt: Attempt) -> Iterator[Regressions]:
        program, node, settings = self.program, self.node, attempt.settings
        if attempt.order:
            self.index = np.random.default_rng(attempt.order).permutation(self.index)
        while True:
            index, involved = self.index, np.append(self.index, node)
            factor = square_root(self.correlation[np.ix_(involved, involved)])
            problem = _problem(program, program.arguments(factor, node, index), settings)
            attempt.solve(problem)
            yield program.read(problem, node, index)
            _, variance, pressure, bound = self.audit  # of the point just offered
            violators = int(np.sum(pressure > bound[0] * (1 + settings.tol / 10)))
            if not violators or variance[0] < INTERPOLATES:  # an exact fit has no meaningful duals
                return
            size = len(index) + min(violators, len(index) // 2)
            self.index = _fill(index, pressure[0], node, size)

    def certify(self, point: Regressions) -> Array:
        self.audit = self.program.certify(self.correlation, point)
        return self.audit.report

    def polish(self, point: Regressions) -> Regressions | None:
        return self.program.polish(self.correlation, point)


def _forward_selection(correlation: Gram, node: int) -> tuple[Array, Array]:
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
