"""The nodewise Lasso and square-root Lasso. In a declaration, residual = r/√n."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs import kkt, l1
from cvxggm.programs.regression import Audit, Regression, Regressions, moments, stationarity
from cvxggm.runtime.matrices import guarded
from cvxggm.runtime.tiles import Gram

INTERPOLATES = 1e-12  # a τ̂² this small means that a regression fits exactly
# Below this penalty the least-squares residual is the better feasible dual point.
_NO_PENALTY = 1e-6


@dataclass(frozen=True)
class L1Regression(Regression):
    """min loss(r) + λ‖γ‖₁. The dual of ``gamma == copy`` is λκ̂."""

    lam: Array
    root: ClassVar[bool]  # whether the loss is τ̂ rather than τ̂²/2
    tiled = True

    @classmethod
    def loss(cls, residual: Any) -> Any:
        """Declare the loss."""
        return cp.norm2(residual) if cls.root else cp.sum_squares(residual) / 2

    @classmethod
    def loss_at(cls, variance: Array) -> Array:
        """Return the loss at a residual with this τ̂²."""
        return np.sqrt(variance) if cls.root else variance / 2

    @classmethod
    def noise(cls, variance: Array) -> Array:
        """Return the score per unit of dual."""
        return np.sqrt(variance) if cls.root else np.ones_like(variance)

    def dual_objective(self, shrink: Array, variance: Array, tilde: Array) -> Array:
        """Return the dual objective at shrink·r/noise, given τ̂² and τ̃²."""
        if self.root:
            return shrink * tilde / np.sqrt(variance)
        return shrink * tilde - shrink**2 * variance / 2

    def arguments(self, factor: Array, node: int, index: Array) -> dict[str, Any]:
        return {"design": factor[:, :-1], "response": factor[:, -1], "lam": float(self.lam[node])}

    @classmethod
    def declare(cls, design: Any, response: Any, lam: Any) -> cp.Problem:
        gamma = cp.Variable(design.shape[1], name="gamma")
        copy = cp.Variable(design.shape[1], name="copy")
        objective = cls.loss(response - design @ gamma) + lam * cp.norm1(copy)
        return cp.Problem(cp.Minimize(objective), [gamma == copy])

    def read(self, problem: cp.Problem, node: int, index: Array) -> Regressions:
        dual = problem.constraints[0].dual_value
        gamma = l1.exact_zeros(problem.var_dict["gamma"].value, dual, self.lam[node])
        return Regressions.single(node, index, gamma, dual)

    def duals(self, correlation: Gram, point: Regressions, variance: Array) -> list[Array]:
        score = np.delete(self.scores(correlation, point, variance), point.nodes)
        return [score / self.noise(variance)]

    def score(self, point: Regressions, variance: Array) -> Array:
        return self.noise(variance)[:, None] * point.dual

    def subgradient(self, correlation: Gram, point: Regressions, variance: Array) -> Array:
        unit = (self.lam[point.nodes] * self.noise(variance))[:, None]
        return self.scores(correlation, point, variance) / np.where(unit > 0, unit, np.inf)

    def certify(self, correlation: Gram, point: Regressions) -> Audit:
        lam = self.lam[point.nodes]
        variance, inside, outside = moments(correlation, point)
        noise, largest_outside = self.noise(variance), outside.max(axis=1)
        # The residual, shrunk until its correlations are within λ, is a feasible dual point.
        largest = np.maximum(np.abs(inside).max(axis=1), largest_outside) / noise
        shrink = np.divide(lam, largest, out=np.ones_like(lam), where=largest > lam)
        tilde = variance + np.sum(point.gamma * inside, axis=1)
        bound = self.dual_objective(shrink, variance, tilde)
        if (lam < _NO_PENALTY).any():
            inverse = guarded(np.linalg.pinv, np.asarray(correlation), hermitian=True)
            least_squares = 1 / np.diag(inverse)[point.nodes]
            bound = np.maximum(bound, self.loss_at(np.minimum(least_squares, variance)))
        objective = self.loss_at(variance) + lam * np.abs(point.gamma).sum(axis=1)
        report = kkt.report(
            stationarity=stationarity(point, inside - self.score(point, variance), variance),
            primal_feasibility=0.0,
            dual_feasibility=np.maximum(
                l1.infeasibility(point.dual, lam[:, None]).max(axis=1),
                largest_outside / noise - lam,
            ),
            complementary_slackness=l1.slackness(point.gamma, point.dual, lam[:, None]).max(axis=1),
            duality_gap=kkt.relative_gap(objective, bound),
        )
        return Audit(report, variance, outside, lam * noise)

    def polish(self, correlation: Gram, point: Regressions) -> Regressions:
        node, index, guess = point.nodes[0], point.index[0], point.gamma[0] + point.dual[0]
        active = np.abs(guess) > self.lam[node]
        target = np.copysign(self.lam[node], guess[active])
        gram, cross = correlation[np.ix_(index[active], index[active])], correlation[node, index]
        fit, pull = np.linalg.solve(gram, np.column_stack([cross[active], target])).T
        # At the optimum for fixed signs s, the square root has τ̂² = τ²ₒₗₛ/(1 − λ²sᵀG⁻¹s).
        noise = np.sqrt((1 - cross[active] @ fit) / (1 - target @ pull)) if self.root else 1.0
        gamma = np.zeros(len(index))
        gamma[active] = fit - noise * pull
        dual = (cross - gamma[active] @ correlation[np.ix_(index[active], index)]) / noise
        dual[active] = target
        gamma[gamma * dual < 0] = 0.0
        return replace(point, gamma=gamma[None], dual=dual[None])


class Lasso(L1Regression):
    """min ‖r‖²/(2n) + λ‖γ‖₁, so that X₋ⱼᵀr/n = λκ̂."""

    name = "the Lasso"
    root = False


class SqrtLasso(L1Regression):
    """min ‖r‖₂/√n + λ‖γ‖₁, so that X₋ⱼᵀr/n = λτ̂κ̂."""

    name = "the square-root Lasso"
    root = True
