"""The nodewise Dantzig selector."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs import kkt, l1
from cvxggm.programs.regression import Audit, Regression, Regressions, moments, stationarity
from cvxggm.runtime.matrices import product
from cvxggm.runtime.tiles import Gram


@dataclass(frozen=True)
class Dantzig(Regression):
    """min ‖γ‖₁ subject to s = X₋ⱼᵀr/n and ‖s‖∞ ≤ λ.

    The score is the slack s. The dual u of its definition certifies optimality: κ̂ = R̂u is a
    subgradient of ‖γ‖₁, and uₖ ≠ 0 only where sₖ = λ·sign(uₖ). A working set limits both the
    coefficients and the constraints.
    """

    lam: Array
    name = "the Dantzig selector"

    def arguments(self, factor: Array, node: int, index: Array) -> dict[str, Any]:
        products = factor[:, :-1].T @ factor
        return {"gram": products[:, :-1], "cross": products[:, -1], "lam": float(self.lam[node])}

    @staticmethod
    def declare(gram: Any, cross: Any, lam: Any) -> cp.Problem:
        gamma = cp.Variable(cross.shape, name="gamma")
        copy = cp.Variable(cross.shape, name="copy")
        slack = cp.Variable(cross.shape, name="slack")
        constraints = [gamma == copy, cross - gram @ gamma == slack, slack <= lam, -slack <= lam]
        return cp.Problem(cp.Minimize(cp.norm1(copy)), constraints)

    def read(self, problem: cp.Problem, node: int, index: Array) -> Regressions:
        kappa, dual = (constraint.dual_value for constraint in problem.constraints[:2])
        gamma, slack = (problem.var_dict[name].value for name in ("gamma", "slack"))
        gamma, dual = l1.exact_zeros(gamma, kappa, 1.0), l1.exact_zeros(dual, slack, self.lam[node])
        return Regressions.single(node, index, gamma, dual, slack)

    def duals(self, correlation: Gram, point: Regressions, variance: Array) -> list[Array]:
        kappa = np.delete(self.subgradient(correlation, point, variance), point.nodes)
        dual = np.delete(point.spread(point.dual, len(correlation)).toarray(), point.nodes)
        return [kappa, dual, np.maximum(dual, 0.0), np.maximum(-dual, 0.0)]

    def score(self, point: Regressions, variance: Array) -> Array:
        return point.slack

    def subgradient(self, correlation: Gram, point: Regressions, variance: Array) -> Array:
        kappa = product(point.spread(point.dual, len(correlation)), correlation)
        kappa[np.arange(len(kappa)), point.nodes] = 0.0
        return kappa

    def certify(self, correlation: Gram, point: Regressions) -> Audit:
        lam = self.lam[point.nodes]
        variance, inside, outside = moments(correlation, point)
        kappa_outside = self.subgradient(correlation, point, variance)
        largest = np.abs(kappa_outside).max(axis=1)
        kappa = point.take(kappa_outside)
        cross = correlation[point.nodes[:, None], point.index]
        bound = np.sum(cross * point.dual - lam[:, None] * np.abs(point.dual), axis=1)
        report = kkt.report(
            stationarity=stationarity(point, inside - point.slack, variance),
            primal_feasibility=np.maximum(np.abs(inside).max(axis=1), outside.max(axis=1)) - lam,
            dual_feasibility=largest - 1,
            complementary_slackness=np.maximum(
                l1.slackness(point.gamma, kappa, 1.0),
                l1.slackness(point.dual, point.slack, lam[:, None]),
            ).max(axis=1),
            duality_gap=kkt.relative_gap(
                np.abs(point.gamma).sum(axis=1), bound / np.maximum(largest, 1.0)
            ),
        )
        # A variable may be needed for its constraint or for its coefficient.
        pressure = np.maximum(outside / np.maximum(lam, 1e-12)[:, None], np.abs(kappa_outside))
        return Audit(report, variance, pressure, np.ones_like(lam))
