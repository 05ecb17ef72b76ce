"""The penalised likelihood, one connected component at a time, by any solver."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse.csgraph import connected_components

from cvxggm.arrays import Array
from cvxggm.programs import kkt
from cvxggm.programs.likelihood import Likelihood, Point
from cvxggm.runtime import memory
from cvxggm.runtime.matrices import product, sparse_rows
from cvxggm.solvers import conic
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.glasso_native import native_answers
from cvxggm.solvers.repair import Certified, first_certified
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

    def problem(self, j: int | None, units: Array) -> cp.Problem:
        outer = np.outer(units, units)
        program = Likelihood(self.program.covariance * outer, self.program.weights * outer)
        return program.loaded(Point(self.theta.toarray() / outer, self.dual * outer))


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
        solved = _solve_component((program, warm.point, b""), settings, warm.problems)
    else:
        solved = _solve_components(program, labels, settings, warm)
    warm.point = solved.point
    theta, dual = solved.point
    return LikelihoodFit(
        sparse_rows(theta).T, solved.report, solved.repairs, program, penalty, dual
    )


def _solve_components(
    program: Likelihood, labels: Array, settings: Settings, warm: WarmStart
) -> Certified[Point]:
    groups = [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]
    blocks = [np.ix_(group, group) for group in groups]
    tasks = [
        (
            Likelihood(program.covariance[block], program.weights[block]),
            warm.point and Point(warm.point.theta[block], warm.point.dual[block]),
            block[0].tobytes(),
        )
        for block in blocks
    ]
    parts = settings.workers.map(
        _solve_component,
        tasks,
        settings if len(tasks) == 1 else settings.serial(),
        warm.problems,
        work="compiled" if settings.native else "python",
        label="components",
    )
    # Between components Σ̂ + Y = 0, so the dual is feasible by the way they were cut.
    theta = np.eye(len(labels))
    dual, repairs = theta - program.covariance, Counter[str]()
    for block, part in zip(blocks, parts, strict=True):
        theta[block], dual[block] = part.point
        repairs += part.repairs
    return Certified(Point(theta, dual), program.certify(Point(theta, dual)), repairs)


def _solve_component(
    task: tuple[Likelihood, Point | None, bytes], settings: Settings, problems: dict[Any, Any]
) -> Certified[Point]:
    program, start, key = task
    if settings.native:
        return _solve_natively(program, start, settings)
    answers = _conic_answers(program, settings, problems, key)
    solved = first_certified(answers, program.certify, settings, program.polish)
    # Newton's method needs the right support, which an ill-conditioned problem can hide from a
    # conic solver. Whoever passes options is studying that solver, and gets its own answer.
    if solved.report.max() > settings.tol and settings.polish and not settings.options:
        finished = _solve_natively(program, None, settings)
        if finished.report.max() <= settings.tol:
            return replace(finished, repairs=Counter({"solved natively": 1}))
    return solved


def _solve_natively(
    program: Likelihood, start: Point | None, settings: Settings
) -> Certified[Point]:
    solved = first_certified(native_answers(program, start, settings), program.certify, settings)
    if settings.tol < solved.report.max() < kkt.FAILED.max():
        return first_certified([solved.point], program.certify, settings, program.polish)
    return replace(solved, repairs=Counter())  # further sweeps are the method, not a repair


def _conic_answers(
    program: Likelihood, settings: Settings, problems: dict[Any, Any], key: bytes
) -> Iterator[Point]:
    p = len(program.weights)
    # log det becomes a 2p×2p semidefinite cone, which interior-point solvers store squared.
    memory.require(
        2000 * p**2 if settings.solver == cp.SCS else 3 * (2 * p**2) ** 2,
        f"{settings.solver} on a component of {p} variables",
        "Use solver='native'.",
    )
    # No dual can reach 2 on the correlation scale, so a larger weight is a known zero.
    weights = np.where(program.weights > 2, np.inf, program.weights)
    size = weights[np.isfinite(weights)].max() or 1.0
    pattern, problem = problems.get(key, (None, None))
    if pattern is None or not np.allclose(pattern, weights / size, rtol=1e-12, atol=0):
        pattern = weights / size
        problem = Likelihood(program.covariance, pattern).declare(cp.Parameter(nonneg=True))
        problems[key] = pattern, problem
    problem.parameters()[0].value = size
    warm = settings.solver == cp.SCS
    return conic.attempts(problem, settings, lambda: program.read(problem), warm)
