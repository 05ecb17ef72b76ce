"""All p regressions of a nodewise program, in blocks of columns, by any solver."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs.dantzig import Dantzig
from cvxggm.programs.lasso import L1Regression
from cvxggm.programs.refit import Refit
from cvxggm.programs.regression import Regression, Regressions, Solved, moments
from cvxggm.runtime import tiles
from cvxggm.runtime.parallel import column_blocks
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import joined, solve
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.settings import Settings
from cvxggm.solvers.working_set import WorkingSet

Block = tuple[Array, Regressions | None]  # some nodes, and where their regressions start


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
        rows = self.program.scores(self.sample.moments.gram, point, self.variance[columns])
        rows *= (-1 / tau)[:, None]
        rows[np.arange(len(rows)), columns] = 1 - self.tilde[columns] / tau
        return rows.T

    def eta_at(self, rows: Array, columns: Array) -> Array:
        point, tau = self.point[columns].trimmed(), self.tau[columns, None]
        scores = self.program.scores_at(
            self.sample.moments.gram, point, self.variance[columns], rows
        )
        own = 1 - self.tilde[columns, None] / tau
        return np.where(rows == columns[:, None], own, -scores / tau)

    @property
    def mismatch(self) -> float:
        return float(np.max(self.report[:, 0] * np.maximum(self.variance / self.tau, 1)))

    def diagonal_correction(self) -> Array:
        off_diagonal = (self.tilde - self.variance) / self.tau**2  # Σₖ Θ̂ₖⱼηₖⱼ = γ̂ᵀscore/τ⁴
        return off_diagonal + (1 - self.tilde / self.tau) / self.tau

    def subgradient(self, units: Array) -> Array:
        return self.program.subgradient(self.sample.moments.gram, self.point, self.variance).T


def solve_nodewise(
    program: Regression, sample: Sample, tau: str, settings: Settings, warm: WarmStart
) -> NodewiseFit:
    """Solve and certify every regression, and assemble Θ̂ with τ̂ ("hat") or τ̃ ("tilde")."""
    correlation = sample.moments.gram if program.tiled else sample.correlation
    width = tiles.WIDTH if isinstance(correlation, tiles.Tiles) else None
    blocks = program.batches(sample.p, width) if settings.native else column_blocks(sample.p, 16)
    tasks = [(nodes, None if warm.point is None else warm.point[nodes]) for nodes in blocks]
    shared = program, correlation, settings
    block = _natively if settings.native else _through_cvxpy
    found = settings.workers.map(block, tasks, *shared, work=settings.work, label="regressions")
    parts, repairs = zip(*found, strict=True)

    solved = Solved.stack(parts)
    point, report, variance = solved.at(np.argsort(solved.point.nodes))
    tilde = variance + np.sum(point.gamma * program.score(point, variance), axis=1)
    chosen = variance if tau == "hat" else tilde
    theta = point.spread(-point.gamma / chosen[:, None], sample.p, own=1 / chosen).T
    theta.sort_indices()
    warm.point = point
    common = theta, report, sum(repairs, Counter[str]())
    return NodewiseFit(*common, program, sample, point, variance, tilde, chosen)


def _through_cvxpy(
    block: Block, program: Regression, correlation: tiles.Gram, settings: Settings
) -> tuple[Solved, Counter[str]]:
    (nodes, start), rows = block, []
    for row, node in enumerate(nodes):
        likely = None if start is None else start.index[row][start.gamma[row] != 0]
        rows.append(solve(WorkingSet(program, correlation, node, likely), settings))
    points, report, repairs = joined(rows)
    point = Regressions.stack(points)
    return Solved(point, report, moments(correlation, point)[0]), repairs


def _natively(
    block: Block, program: Regression, correlation: tiles.Gram, settings: Settings
) -> tuple[Solved, Counter[str]]:
    nodes, start = block
    match program:
        case L1Regression():
            from cvxggm.solvers.lasso_native import lasso_rows  # loads Numba

            solved = lasso_rows(program, correlation, nodes, start, settings.tol)
        case Dantzig():
            from cvxggm.solvers.dantzig_native import dantzig_rows  # loads Numba

            solved = dantzig_rows(program, np.asarray(correlation), nodes, settings.tol)
        case Refit():
            solved = program.certified(correlation, program.least_squares(correlation, nodes))
        case _:
            raise NotImplementedError(program.name)
    return solved, Counter()
