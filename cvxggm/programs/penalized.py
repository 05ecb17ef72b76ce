"""The two losses under a split penalty: their certificates, and Θ̂ and η from a solved point."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.programs import kkt
from cvxggm.programs.lasso import L1Regression
from cvxggm.programs.likelihood import log_det
from cvxggm.programs.split import Point, Split
from cvxggm.runtime.matrices import linalg

Values = dict[str, Any]  # theta, eta and subgradient; all primal and dual values of the declaration


@dataclass(frozen=True)
class SplitProgram(ABC):
    """Programs min loss(z₀) + λP(z) that differ only in their loss and their λ, a row for each."""

    split: Split
    lam: Array

    @abstractmethod
    def __getitem__(self, rows: Array) -> "SplitProgram":
        """Return some of the programs."""

    @abstractmethod
    def rounded(self, point: Point) -> Point:
        """Give z₀ the exact zeros of its copies."""

    @abstractmethod
    def certify(self, point: Point) -> Array:
        """Return the KKT reports."""

    def degenerate(self, point: Point) -> Array:
        """Mark the points that give no precision matrix, and so are not worth finishing."""
        return np.zeros(len(self.lam), dtype=bool)

    def _declared(self, point: Point, own: Callable[[int, Array], Array]) -> list[Values]:
        """Return each declaration's primal and dual values; `own` shapes z₀ and its tie's dual."""
        split, found = self.split, []
        ties = split.gradient(point)[:, 0]
        for row, multipliers in enumerate(split.multipliers(point, self.lam)):
            variables = [z.reshape(split.shape) for z in point.variables[row] * split.units]
            variables[0] = own(row, point.variables[row, 0])
            primal = dict(enumerate(variables[v] for v in [0, *split.order]))
            found.append({"primal": primal, "dual": [own(row, ties[row]), *multipliers]})
        return found


@dataclass(frozen=True)
class SplitLikelihood(SplitProgram):
    """min tr(Σ̂Θ) − log det Θ + λP(Θ), for the variable DΘD with D = diag(natural)."""

    correlation: Array
    scale: Array
    natural: Array

    def __getitem__(self, rows: Array) -> "SplitLikelihood":
        return self

    @property
    def ratio(self) -> Array:
        return self.scale / self.natural

    @property
    def covariance(self) -> Array:
        return self.correlation * np.outer(self.ratio, self.ratio)

    def rounded(self, point: Point) -> Point:
        zeros, variables = self.split.zeros(point), point.variables.copy()
        variables[:, 0][zeros | self.split.transposed(zeros)] = 0.0
        return point._replace(variables=variables)

    def _matrices(self, point: Point) -> tuple[Array, Array]:
        dual = self.split.gradient(point)[0, 0].reshape(self.correlation.shape)
        return point.variables[0, 0].reshape(dual.shape), (dual + dual.T) / 2

    def certify(self, point: Point) -> Array:
        """Check Σ̂ − Θ̂⁻¹ + Y = 0 and R̂Θ̂ − I + η = 0, with Y the sum of the terms' duals."""
        (theta, dual), covariance = self._matrices(point), self.covariance
        volume, fitted = log_det(theta), covariance + dual
        if not np.isfinite(volume) or not np.isfinite(dual).all():
            return kkt.FAILED
        identity = (fitted @ theta - np.eye(len(theta))) * np.outer(1 / self.ratio, self.ratio)
        errors = fitted - linalg.inv(theta), identity, theta - theta.T
        error = max(np.abs(x).max() for x in errors)
        gap = np.vdot(fitted, theta) - volume - log_det(fitted) - len(theta)
        loss = np.vdot(covariance, theta) - volume
        return self.split.report(point, self.lam, loss, error, gap)

    def values(self, point: Point) -> Values:
        """Return Θ̂ and η = YΘ̂ on the correlation scale, with the declaration's own values."""
        (theta, dual), ratio = self._matrices(point), self.ratio
        return self._declared(point, lambda _, x: x.reshape(dual.shape))[0] | {
            "theta": theta * np.outer(ratio, ratio),
            "eta": dual @ theta * np.outer(1 / ratio, ratio),
            "subgradient": dual * np.outer(self.natural, self.natural) / (self.lam.item() or 1.0),
            "natural": self.natural,
        }


@dataclass(frozen=True)
class SplitRegressions(SplitProgram):
    """min loss(Xⱼ − Xγ) + λⱼP(γ) with γⱼ = 0, a row for each of some nodes."""

    correlation: Array
    loss: type[L1Regression]
    nodes: Array

    def __getitem__(self, rows: Array) -> "SplitRegressions":
        return replace(self, nodes=self.nodes[rows], lam=self.lam[rows])

    @property
    def _own(self) -> Array:
        return np.arange(len(self.correlation)) == self.nodes[:, None]

    def rounded(self, point: Point) -> Point:
        variables = point.variables.copy()
        variables[:, 0][self.split.zeros(point) | self._own] = 0.0
        return point._replace(variables=variables)

    def _moments(self, point: Point) -> tuple[Array, Array, Array]:
        """Return τ̂² and X₋ⱼᵀr/n from the primal, then the score that the duals stand for."""
        weights = self._own - point.variables[:, 0]
        covariances = weights @ self.correlation
        variance = np.maximum(np.vecdot(weights, covariances), np.finfo(float).eps)
        score = self.loss.noise(variance)[:, None] * self.split.gradient(point)[:, 0]
        return variance, covariances * ~self._own, score * ~self._own

    def certify(self, point: Point) -> Array:
        """Check R̂Θ̂ⱼ − eⱼ + ηⱼ = 0. The gap is that of the problem tilted by its error."""
        gamma, (variance, actual, score) = point.variables[:, 0], self._moments(point)
        tilt = np.vecdot(gamma, actual - score)
        error = np.max([np.abs(actual - score).max(axis=1), np.abs(tilt)], axis=0) / variance
        error = np.maximum(error, np.abs(gamma[self._own]))
        gap = -tilt / self.loss.noise(variance)
        return self.split.report(point, self.lam, self.loss.loss_at(variance), error, gap)

    def degenerate(self, point: Point) -> Array:
        return self._moments(point)[0] < EXACT_FIT

    def values(self, point: Point, tau: str) -> list[Values]:
        """Return each column of Θ̂ and η, with its declaration's own values."""
        gamma, own, (variance, _, score) = point.variables[:, 0], self._own, self._moments(point)
        tilde = variance + np.vecdot(gamma, score)
        noise = (variance if tau == "hat" else tilde)[:, None]
        lam = np.where(self.lam, self.lam, 1.0)
        columns = {
            "theta": (own - gamma) / noise,
            "eta": own * (1 - tilde[:, None] / noise) - score / noise,
            "subgradient": self.split.gradient(point)[:, 0] * ~own / lam,
        }
        found = self._declared(point, lambda row, x: x[~own[row]])
        return [x | {key: rows[k] for key, rows in columns.items()} for k, x in enumerate(found)]
