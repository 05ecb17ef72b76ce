"""Nodewise least squares on a given support."""

from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs import kkt
from cvxggm.programs.regression import (
    Audit,
    Regression,
    Regressions,
    stationarity,
    variance_and_score,
)
from cvxggm.runtime.parallel import alike
from cvxggm.runtime.tiles import Gram, blocks


@dataclass(frozen=True)
class Refit(Regression):
    """min ‖r‖²/(2n) subject to γ = 0 off a support. That constraint's dual is X₋ⱼᵀr/n.

    Row j of `support` lists the predictors of node j, padded with j.
    """

    support: Array
    name = "least squares on a support"
    tiled = True

    def required(self, node: int) -> Array:
        return self.support[node][self.support[node] != node]

    def batches(self, p: int, width: int | None) -> list[Array]:
        sizes = np.count_nonzero(self.support != np.arange(p)[:, None], axis=1)
        return [nodes for nodes, _ in alike(sizes, lambda k: k * k)]

    def arguments(self, factor: Array, node: int, index: Array) -> dict[str, Any]:
        excluded = tuple(np.flatnonzero(~np.isin(index, self.support[node])).tolist())
        return {"design": factor[:, :-1], "response": factor[:, -1], "excluded": excluded}

    @staticmethod
    def declare(design: Any, response: Any, excluded: tuple[int, ...]) -> cp.Problem:
        gamma = cp.Variable(design.shape[1], name="gamma")
        constraints = [gamma[list(excluded)] == 0] if excluded else []
        return cp.Problem(cp.Minimize(cp.sum_squares(response - design @ gamma) / 2), constraints)

    def read(self, problem: cp.Problem, node: int, index: Array) -> Regressions:
        free, dual = np.isin(index, self.support[node]), np.zeros(len(index))
        if problem.constraints:
            dual[~free] = problem.constraints[0].dual_value
        return Regressions.single(node, index, free * problem.var_dict["gamma"].value, dual)

    def duals(self, correlation: Gram, point: Regressions, variance: Array) -> list[Array]:
        node = point.nodes[0]
        return [np.delete(self.scores(correlation, point, variance), [node, *self.required(node)])]

    def score(self, point: Regressions, variance: Array) -> Array:
        return point.dual

    def least_squares(self, correlation: Gram, nodes: Array) -> Regressions:
        """Solve the normal equations of these nodes."""
        index = self.support[nodes]
        index = index[:, : max(1, (index != nodes[:, None]).sum(axis=1).max())]
        real = index != nodes[:, None]
        gram = blocks(correlation, index, index)
        gram = np.where(real[:, :, None] & real[:, None, :], gram, np.eye(index.shape[1]))
        cross = real * correlation[nodes[:, None], index]
        gamma = np.linalg.solve(gram, cross[:, :, None])[:, :, 0]
        return Regressions(nodes, index, gamma, np.zeros_like(gamma), np.zeros_like(gamma))

    def certify(self, correlation: Gram, point: Regressions) -> Audit:
        # Off the support any dual is feasible, so the rest of R̂ need not be read.
        covariances = point.covariances_at(correlation, point.closed)
        variance, inside = variance_and_score(point, covariances)
        # The exact least-squares residual is a feasible dual point, and τ²/2 is its value.
        exact = self.least_squares(correlation, point.nodes)
        free = (point.index[:, :, None] == exact.closed[:, None, :]).any(axis=2)
        explained = np.sum(exact.gamma * correlation[point.nodes[:, None], exact.index], axis=1)
        report = kkt.report(
            stationarity=stationarity(point, inside - point.dual, variance),
            primal_feasibility=np.abs(point.gamma * ~free).max(axis=1),
            dual_feasibility=np.abs(point.dual * free).max(axis=1),
            complementary_slackness=0.0,
            duality_gap=kkt.relative_gap(variance / 2, (1 - explained) / 2),
        )
        pressure = np.broadcast_to(0.0, (len(variance), len(correlation)))
        return Audit(report, variance, pressure, np.full(len(variance), np.inf))

    def polish(self, correlation: Gram, point: Regressions) -> Regressions:
        exact = self.least_squares(correlation, point.nodes)
        gamma = exact.spread(exact.gamma, len(correlation)).toarray()[:, point.index[0]]
        dual = exact.residual_covariances(correlation)[:, point.index[0]]
        return replace(point, gamma=gamma, dual=np.where(gamma != 0, 0.0, dual))
