"""The Gaussian likelihood with a weighted ℓ₁ penalty: the graphical Lassos and the MLE."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from cvxggm.arrays import Array
from cvxggm.programs import kkt, l1
from cvxggm.programs.declaration import load
from cvxggm.runtime.matrices import linalg, product, sparse_rows
from cvxggm.storable import Storable


class Point(NamedTuple):
    """Θ̂ and the dual Y of the copy constraint. The bias term is η = YΘ̂."""

    theta: Array
    dual: Array


def gaussian_loss(covariance: Any, theta: Any) -> Any:
    """Declare tr(Σ̂Θ) − log det Θ."""
    return cp.sum(cp.multiply(covariance, theta)) - cp.log_det(theta)


def log_det(matrix: Array) -> float:
    """Return log det of a symmetric matrix, or −∞ unless it is positive definite."""
    factor, failed = linalg.lapack.dpotrf(matrix.T, clean=False)
    return -np.inf if failed else 2 * float(np.log(np.diag(factor)).sum())


@dataclass(frozen=True)
class Likelihood(Storable):
    """min tr(Σ̂Θ) − log det Θ + Σ wᵢⱼ|Θᵢⱼ|, where an infinite weight is a known zero."""

    covariance: Array
    weights: Array

    def declare(self, multiplier: Any = 1.0) -> cp.Problem:
        """Write the program; a parameter as `multiplier` lets a λ path reuse it."""
        zeros = np.isinf(self.weights)
        theta = cp.Variable(self.covariance.shape, symmetric=True, name="theta")
        copy = cp.Variable(self.covariance.shape, name="copy")
        penalty = cp.sum(cp.multiply(np.where(zeros, 0.0, self.weights), cp.abs(copy)))
        objective = gaussian_loss(self.covariance, theta) + multiplier * penalty
        known = [copy[zeros] == 0] if zeros.any() else []
        return cp.Problem(cp.Minimize(objective), [theta == copy, *known])

    def read(self, problem: cp.Problem) -> Point:
        """Take the solved variables, with the exact zeros that the dual implies."""
        dual = problem.constraints[0].dual_value
        dual = (dual + dual.T) / 2
        return Point(l1.exact_zeros(problem.var_dict["theta"].value, dual, self.weights), dual)

    def loaded(self, point: Point) -> cp.Problem:
        """Return the declared problem with these values in place."""
        values = {"theta": point.theta, "copy": point.theta}
        return load(self.declare(), values, [point.dual, point.dual[np.isinf(self.weights)]])

    def certify(self, point: Point) -> Array:
        """Check Σ̂ − Θ̂⁻¹ + Y = 0, with Y a subgradient of the penalty at Θ̂."""
        theta, dual = point
        factor, failed = linalg.lapack.dpotrf(theta.T)
        if failed or not np.isfinite(dual).all():
            return kkt.FAILED
        rows = sparse_rows(theta)
        support, entries = rows.nonzero(), rows.data
        weights = self.weights[support]
        known = np.isinf(weights)
        objective = (
            np.sum(self.covariance[support] * entries)
            - 2 * np.log(np.diag(factor)).sum()
            + np.sum(weights[~known] * np.abs(entries[~known]))
        )
        # Both forms of stationarity, Σ̂ + Y = Θ̂⁻¹ and Σ̂Θ̂ − I + η = 0: either can be the larger.
        fitted = self.covariance + dual
        inverse_error = linalg.lapack.dpotri(factor, overwrite_c=True)[0].T  # lower triangle only
        np.subtract(inverse_error, fitted, out=inverse_error, where=np.tri(len(theta), dtype=bool))
        identity_error = product(rows, fitted)
        identity_error.flat[:: len(theta) + 1] -= 1
        feasible = self.covariance + np.clip(dual, -self.weights, self.weights)
        return kkt.report(
            stationarity=max(_largest(inverse_error), _largest(identity_error)),
            primal_feasibility=np.abs(entries[known]).max(initial=0.0),
            dual_feasibility=_largest(np.subtract(fitted, feasible, out=fitted)),
            complementary_slackness=l1.slackness(entries, dual[support], weights).max(),
            duality_gap=kkt.relative_gap(objective, log_det(feasible) + len(theta)),
        )

    def polish(self, point: Point) -> Point:
        """Take one Newton step on the support and signs that the point implies."""
        theta, dual = point
        support = np.abs(theta + dual) > self.weights
        target = np.where(support, np.copysign(self.weights, theta + dual), 0.0)
        fitted = linalg.inv(theta)
        gradient = support * (self.covariance + target - fitted)

        def sandwich(outer: Array) -> LinearOperator:
            def apply(x: Array) -> Array:
                return (support * (outer @ x.reshape(theta.shape) @ outer)).ravel()

            return LinearOperator((theta.size, theta.size), apply)

        # The Hessian is Θ⁻¹⊗Θ⁻¹ on the support, and Θ⊗Θ nearly inverts it.
        step = cg(sandwich(fitted), -gradient.ravel(), rtol=1e-8, maxiter=500, M=sandwich(theta))[0]
        step = step.reshape(theta.shape)
        decrement = np.sqrt(abs(np.vdot(gradient, step)))
        theta = theta + (step + step.T) / 2 / (1 + decrement)  # damped, so it stays definite
        theta[theta * target < 0] = 0.0
        fitted = linalg.inv(theta)
        stationary = (fitted + fitted.T) / 2 - self.covariance
        return Point(theta, np.where(theta != 0, target, stationary))


def _largest(matrix: Array) -> float:
    return max(matrix.max(), -matrix.min())
