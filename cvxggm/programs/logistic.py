"""ℓ₁-penalised logistic regression, with a free intercept."""

from dataclasses import dataclass
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import special

from cvxggm.arrays import Array
from cvxggm.programs import kkt, l1
from cvxggm.programs.declaration import load


class Coefficients(NamedTuple):
    """The solved variables. The dual of ``beta == copy`` is λκ̂ = Xᵀ(y − π̂)/n, the bias term."""

    intercept: float
    beta: Array
    dual: Array


@dataclass(frozen=True)
class Logistic:
    """min Σᵢ sᵢ[log(1 + exp(fᵢ)) − yᵢfᵢ] + λ‖β‖₁, for f = b + Xβ and y in {0, 1}.

    Equal observations share one row, whose `share` s is their count over n.
    """

    design: Array
    response: Array
    share: Array
    lam: float

    def declare(self) -> cp.Problem:
        intercept = cp.Variable(name="intercept")
        beta = cp.Variable(self.design.shape[1], name="beta")
        copy = cp.Variable(self.design.shape[1], name="copy")
        logit = intercept + self.design @ beta
        loss = self.share @ (cp.logistic(logit) - cp.multiply(self.response, logit))
        return cp.Problem(cp.Minimize(loss + self.lam * cp.norm1(copy)), [beta == copy])

    def read(self, problem: cp.Problem) -> Coefficients:
        """Take the solved variables, with the exact zeros that the dual implies."""
        dual = problem.constraints[0].dual_value
        beta = l1.exact_zeros(problem.var_dict["beta"].value, dual, self.lam)
        return Coefficients(float(problem.var_dict["intercept"].value), beta, dual)

    def loaded(self, point: Coefficients) -> cp.Problem:
        """Return the declared problem with these values in place."""
        values = {"intercept": np.array(point.intercept), "beta": point.beta, "copy": point.beta}
        return load(self.declare(), values, [point.dual])

    def loss(self, intercept: float, beta: Array) -> float:
        logit = intercept + self.design @ beta
        return float(self.share @ (np.logaddexp(0.0, logit) - self.response * logit))

    def objective(self, intercept: float, beta: Array) -> float:
        return self.loss(intercept, beta) + self.lam * float(np.abs(beta).sum())

    def residual(self, intercept: float, beta: Array) -> tuple[Array, Array]:
        """Return y − π̂, and each row's weight s·π̂(1 − π̂) in the Hessian."""
        chance = special.expit(intercept + self.design @ beta)
        return self.response - chance, self.share * chance * (1 - chance)

    def hessian(self, weights: Array) -> tuple[Array, Array]:
        """Return the weighted means of X, and the Hessian in β with the intercept profiled out."""
        means = weights @ self.design / weights.sum()
        return means, (self.design - means).T * weights @ (self.design - means)

    def certify(self, point: Coefficients) -> Array:
        """Check Xᵀ(y − π̂)/n = dual, with the dual a subgradient of λ‖β‖₁."""
        intercept, beta, dual = point
        residual, weights = self.residual(intercept, beta)
        error = (self.share * residual) @ self.design - dual
        # A feasible dual point is a residual that sums to zero and has scores within λ.
        balanced = residual - weights / self.share * (self.share @ residual) / weights.sum()
        balanced *= self.lam / max(self.lam, np.abs((self.share * balanced) @ self.design).max())
        chance = self.response - balanced
        entropy = self.share @ (special.entr(chance) + special.entr(1 - chance))
        return kkt.report(
            stationarity=max(np.abs(error).max(), abs(self.share @ residual)),
            primal_feasibility=0.0,
            dual_feasibility=l1.infeasibility(dual, self.lam).max(),
            complementary_slackness=l1.slackness(beta, dual, self.lam).max(),
            duality_gap=kkt.relative_gap(self.objective(intercept, beta), entropy),
        )

    def polish(self, point: Coefficients) -> Coefficients:
        """Take one Newton step on the support and signs that the point implies."""
        active = np.abs(point.beta + point.dual) > self.lam
        target = np.copysign(self.lam, point.beta + point.dual)
        beta = point.beta * active
        residual, weights = self.residual(point.intercept, beta)
        design = np.column_stack([np.ones(len(weights)), self.design[:, active]])
        gradient = (self.share * residual) @ design - np.append(0.0, target[active])
        step = np.linalg.solve(design.T * weights @ design, gradient)
        beta[active] += step[1:]
        beta[beta * target < 0] = 0.0
        return self.at(point.intercept + step[0], beta)

    def at(self, intercept: float, beta: Array) -> Coefficients:
        """Return a primal point with its dual: λ·sign(β) on the support, and the score off it."""
        score = (self.share * self.residual(intercept, beta)[0]) @ self.design
        return Coefficients(intercept, beta, np.where(beta != 0, self.lam * np.sign(beta), score))
