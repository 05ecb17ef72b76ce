"""The logistic regression of each variable on all others, at one λ or along a grid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.patterns import Patterns
from cvxggm.estimators.path import penalty_values
from cvxggm.estimators.program import universal
from cvxggm.estimators.tuning import Curve, Path, Scored
from cvxggm.families.nodewise.regressions import Node
from cvxggm.inference import inverse
from cvxggm.programs.logistic import Coefficients, Logistic
from cvxggm.sample.binary import coded_alike
from cvxggm.sample.sample import Sample
from cvxggm.solvers import attempts
from cvxggm.solvers.attempts import Certified
from cvxggm.solvers.logistic import LogisticTask
from cvxggm.solvers.settings import Settings


def program(patterns: Patterns, j: int, lam: float) -> Logistic:
    """Return the regression of variable j."""
    spins = patterns.spins
    return Logistic(np.delete(spins, j, axis=1), spins[:, j] / 2 + 0.5, patterns.share, lam)


def solve(
    j: int, settings: Settings, patterns: Patterns, lam: Array, names: list, n: int, pilot: Settings
) -> Certified[Node]:
    """Return β̂ and λκ̂, with M from the square-root Lasso on the weighted Hessian of n rows."""
    own, others = program(patterns, j, float(lam[j])), np.delete(np.arange(len(names)), j)
    solved = attempts.solve(LogisticTask(own), settings)
    attempts.check_report(solved.report, settings)
    intercept, beta, dual = solved.point
    means, hessian = own.hessian(own.residual(intercept, beta)[1])
    surrogate, report = inverse.by_lasso(hessian, [names[k] for k in others], n, pilot)
    node = Node(others, beta, dual, surrogate, intercept, means)
    return Certified(node, np.vstack([solved.report, report]), solved.repairs)


@dataclass
class IsingPath(Path):
    """Each node's score is its mean logistic loss on other rows, or its extended BIC."""

    sample: Sample
    settings: Settings
    coding: pd.DataFrame

    def __post_init__(self) -> None:
        self.nodes, self.rows = self.sample.names, self.sample.moments.rows

    def given(self, lam: Any) -> Array:
        return penalty_values(lam, self.sample, 1, "infer_ising")

    def universal(self) -> Array:
        return universal(self.sample) * self.sample.scale / 2

    def span(self) -> tuple[float, float]:
        sample = self.sample
        scores = np.abs(sample.covariance - np.diag(sample.scale**2)) / 2  # at β = 0
        return scores.max(), (
            0.05 if sample.p < sample.effective_dof else 0.25
        ) * self.universal().min()

    def held_out(self, rows: Array, grid: Array) -> Curve:
        fold = IsingPath(self.sample, self.settings.serial(), self.coding)
        return fold._curve(np.delete(self.rows, rows, axis=0), self.rows[rows], grid)

    def validated(self, data: Any, grid: Array) -> Curve:
        return self._curve(self.rows, coded_alike(data, self.coding), grid)

    def ebic(self, gamma: float, grid: Array) -> Curve:
        n = self.sample.effective_n
        price = (np.log(n) + 2 * gamma * np.log(self.sample.p)) / (2 * n)
        scores, failures = self._curve(self.rows, self.rows, grid, price)
        return 2 * n * scores, failures

    def _curve(self, fitted: Array, scored: Array, grid: Array, price: float = 0.0) -> Curve:
        """Fit on some rows and score on others, with a price for each non-zero coefficient."""
        train, test, p = Patterns.of(fitted), Patterns.of(scored), self.sample.p
        constant, last = np.ptp(train.spins, axis=0) == 0, dict[int, Coefficients]()

        def at(lam: float, settings: Settings) -> Scored:
            scores, report = np.full(p, np.nan), np.zeros((p, 5))
            for j in np.flatnonzero(~constant).tolist():
                solved = attempts.solve(LogisticTask(program(train, j, lam), last.get(j)), settings)
                intercept, beta, _ = last[j] = solved.point
                scores[j] = program(test, j, lam).loss(intercept, beta) + price * np.sum(beta != 0)
                report[j] = solved.report
            return scores, report, np.zeros(p, dtype=bool)

        scores, failures = self.along(grid, at)
        if constant.any():
            names = listing(self.sample.names[j] for j in np.flatnonzero(constant))
            failures.insert(0, f"these columns are constant and were not scored: {names}")
        return scores, failures
