"""The penalised likelihood, one connected component at a time, by any solver."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse.csgraph import connected_components

from cvxggm.arrays import Array
from cvxggm.programs import kkt, l1
from cvxggm.programs.likelihood import Likelihood, Point
from cvxggm.runtime import memory
from cvxggm.runtime.matrices import linalg, product, sparse_rows
from cvxggm.solvers import conic
from cvxggm.solvers.attempts import Certified, Task, solve
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.settings import Settings


@dataclass(eq=False)
class LikelihoodFit(Fit):
    """η = YΘ̂, where Y is the dual of the copy constraint."""

    program: Likelihood
    penalty: Array  # the weights, without the known zeros
    dual: Array

    def eta(self, columns: Array) -> Array:
        return product(self.theta[:, columns].T, self.dual).T

    def subgradient(self, units: Array) -> Array:
        multiplier = self.dual * np.outer(units, units)
        return np.divide(self.dual, self.penalty, out=multiplier, where=self.penalty > 0)


@dataclass
class _Component(Task[Point]):
    """The program on variables that are linked, with its start and its compiled form, if any."""

    program: Likelihood
    start: Point | None
    key: bytes
    problems: dict[Any, Any]

    def answers(self, attempt: conic.Attempt) -> Iterator[Point]:
        if not attempt.settings.native:
            attempt.solve(problem := self._problem(attempt.settings.solver), warm=True)
            yield self.program.read(problem)
        elif self.program.weights.any():
            from cvxggm.solvers.glasso_native import native_answers  # loads Numba

            yield from native_answers(self.program, self.start, attempt.settings)
        else:
            inverse = linalg.inv(self.program.covariance)
            yield Point((inverse + inverse.T) / 2, np.zeros_like(inverse))

    def _problem(self, solver: str) -> cp.Problem:
        p = len(self.program.weights)
        # log det becomes a 2p×2p semidefinite cone, which interior-point solvers store squared.
        memory.require(
            2000 * p**2 if solver == cp.SCS else 3 * (2 * p**2) ** 2,
            f"{solver} on a component of {p} variables",
            "Use solver='native'.",
        )
        # No dual can reach 2 on the correlation scale, so a larger weight is a known zero.
        weights = np.where(self.program.weights > 2, np.inf, self.program.weights)
        size = weights[np.isfinite(weights)].max() or 1.0
        pattern, problem = self.problems.get(self.key, (None, None))
        if pattern is None or not np.allclose(pattern, weights / size, rtol=1e-12, atol=0):
            pattern = weights / size
            problem = Likelihood(self.program.covariance, pattern).declare(
                cp.Parameter(nonneg=True)
            )
            self.problems[self.key] = pattern, problem
        problem.parameters()[0].value = size
        return problem


def solve_likelihood(
    correlation: Array, penalty: Array, zeros: Array | None, settings: Settings, warm: WarmStart
) -> LikelihoodFit:
    """Solve and certify the program with these weights on the correlation scale."""
    if not settings.native:
        conic.require_capable(Likelihood(np.eye(2), np.ones((2, 2))).declare(), settings)
    weights = penalty if zeros is None else np.where(zeros, np.inf, penalty)
    program = Likelihood(correlation, weights)
    # Θ̂ is block diagonal over the components of the graph |R̂ᵢⱼ| > wᵢⱼ.
    linked = sparse_rows(np.abs(correlation) > weights)
    count, labels = connected_components(linked, directed=False)
    if count == 1:
        solved = solve(_Component(program, warm.point, b"", warm.problems), settings)
    else:
        solved = _solve_components(program, labels, settings, warm)
    warm.point = theta, dual = solved.point
    return LikelihoodFit(
        sparse_rows(theta).T, solved.report, solved.repairs, program, penalty, dual
    )


def _solve_components(
    program: Likelihood, labels: Array, settings: Settings, warm: WarmStart
) -> Certified[Point]:
    groups = [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
    blocks = [np.ix_(group, group) for group in groups]
    tasks = [
        _Component(
            Likelihood(program.covariance[block], program.weights[block]),
            warm.point and Point(warm.point.theta[block], warm.point.dual[block]),
            block[0].tobytes(),
            warm.problems,
        )
        for block in blocks
    ]
    each = settings if len(tasks) == 1 else settings.serial()
    parts = settings.workers.map(solve, tasks, each, work=settings.work, label="components")
    # Between components Θ̂ = 0 and Σ̂ + Y = 0, which leaves only the dual's bound to check there.
    theta = np.eye(len(labels))
    dual, repairs = theta - program.covariance, Counter[str]()
    beyond = l1.infeasibility(dual, program.weights)[labels[:, None] != labels].max()
    report = kkt.report(0, 0, beyond, 0, 0)
    for block, part in zip(blocks, parts, strict=True):
        theta[block], dual[block] = part.point
        report, repairs = np.maximum(report, part.report), repairs + part.repairs
    return Certified(Point(theta, dual), report, repairs)
