"""All p regressions of a nodewise program, in blocks of columns, by any solver."""

from collections import Counter
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.data.sample import Sample
from cvxggm.programs.lasso import L1Regression, SqrtLasso
from cvxggm.programs.refit import Refit
from cvxggm.programs.regression import Regression, Regressions, square_root
from cvxggm.runtime import memory
from cvxggm.runtime.parallel import column_blocks
from cvxggm.solvers import conic
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.settings import Settings
from cvxggm.solvers.working_set import solve_regression


@dataclass(eq=False)
class NodewiseFit(Fit):
    """Column j of Θ̂ is (1, −γ̂)/τ², with η₋ⱼ,ⱼ = −score/τ² and ηⱼⱼ = 1 − τ̃²/τ²."""

    program: Regression
    sample: Sample
    point: Regressions
    variance: Array  # τ̂²
    tilde: Array  # τ̃² = τ̂² + γ̂ᵀscore
    tau: Array  # τ², which is one of the two

    def eta(self, columns: Array) -> Array:
        point, tau = self.point[columns], self.tau[columns]
        rows = self.program.scores(self.sample.correlation, point, self.variance[columns])
        rows *= (-1 / tau)[:, None]
        rows[np.arange(len(rows)), columns] = 1 - self.tilde[columns] / tau
        return rows.T

    def diagonal_correction(self) -> Array:
        off_diagonal = (self.tilde - self.variance) / self.tau**2  # Σₖ Θ̂ₖⱼηₖⱼ = γ̂ᵀscore/τ⁴
        return off_diagonal + (1 - self.tilde / self.tau) / self.tau

    def subgradient(self, units: Array) -> Array:
        return self.program.subgradient(self.sample.correlation, self.point, self.variance).T

    def problem(self, j: int | None, units: Array) -> cp.Problem:
        assert j is not None
        sample, others = self.sample, np.delete(np.arange(self.sample.p), j)
        memory.require(4 * sample.p**2, "This node's full problem", "Use fewer variables.")
        if sample.standardized is None or sample.n > sample.p:
            factor = square_root(sample.correlation)
        else:
            factor = sample.standardized / np.sqrt(len(sample.standardized))
        arguments = self.program.arguments(factor[:, np.append(others, j)], j, others)
        problem = self.program.declare(**arguments)
        return self.program.loaded(problem, sample.correlation, self.point[[j]])


def solve_nodewise(
    program: Regression, sample: Sample, tau: str, settings: Settings, warm: WarmStart
) -> NodewiseFit:
    """Solve and certify every regression, and assemble Θ̂ with τ̂ ("hat") or τ̃ ("tilde")."""
    if not settings.native:
        example = program.arguments(np.eye(2), 0, np.array([1]))
        conic.require_capable(program.declare(**example), settings)
    blocks = column_blocks(sample.p, None if settings.native else 16)
    tasks = [(nodes, None if warm.point is None else warm.point[nodes]) for nodes in blocks]
    solved = settings.workers.map(
        _solve_block,
        tasks,
        program,
        sample.correlation,
        settings,
        work="compiled" if settings.native else "python",
        label="regressions",
    )
    points, reports, variances, repairs = zip(*solved, strict=True)
    point, variance = Regressions.stack(points), np.concatenate(variances)
    tilde = variance + np.sum(point.gamma * program.score(point, variance), axis=1)
    chosen = variance if tau == "hat" else tilde
    theta = point.spread(-point.gamma / chosen[:, None], sample.p, own=1 / chosen).T
    theta.sort_indices()
    warm.point = point
    return NodewiseFit(
        theta,
        np.vstack(reports),
        sum(repairs, Counter()),
        program,
        sample,
        point,
        variance,
        tilde,
        chosen,
    )


def _solve_block(
    task: tuple[Array, Regressions | None],
    program: Regression,
    correlation: Array,
    settings: Settings,
) -> tuple[Regressions, Array, Array, Counter[str]]:
    nodes, start = task
    repairs: Counter[str] = Counter()
    if settings.native:
        point = _solve_natively(program, correlation, nodes, start, settings.tol)
    else:
        rows = []
        for row, node in enumerate(nodes):
            likely = None if start is None else start.index[row][start.gamma[row] != 0]
            solved = solve_regression(program, correlation, node, likely, settings)
            rows.append(solved.point)
            repairs += solved.repairs
        point = Regressions.stack(rows)
    audit = program.certify(correlation, point)
    return point, audit.report, audit.variance, repairs


def _solve_natively(
    program: Regression, correlation: Array, nodes: Array, start: Regressions | None, tol: float
) -> Regressions:
    if isinstance(program, Refit):
        return program.least_squares(correlation, nodes)
    assert isinstance(program, L1Regression)
    from cvxggm.runtime.compiled import frozen  # loads Numba
    from cvxggm.solvers.lasso_kernel import nodewise_lasso

    if start is None:
        start = Regressions(nodes, nodes[:, None].copy(), *np.zeros((3, len(nodes), 1)))
    root = isinstance(program, SqrtLasso)
    index, gamma, dual = nodewise_lasso(
        frozen(correlation), nodes, program.lam[nodes], root, start.index, start.gamma, tol / 100
    )
    return Regressions(nodes, index, gamma, dual, np.zeros_like(gamma))
