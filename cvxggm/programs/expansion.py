"""A declared loss around its solution, and the step from there. Both are in its free directions."""

from typing import NamedTuple

import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs.model import Model


class Expansion:
    """The bias term ξ, each row's gradient g, and the Hessian H, at θ̂."""

    def __init__(self, model: Model, theta: Array, bias: Array) -> None:
        self.model, self.theta, self.n = model, theta, len(model.rows)
        self.bias = model.basis.T @ bias
        self.gradients = model.basis.T @ model.gradients(theta)
        self.full_hessian = model.hessian(theta)  # in all of θ's entries
        self.hessian = model.basis.T @ self.full_hessian @ model.basis
        pulled = np.abs(self.bias).max() > 1e-6 * np.abs(self.gradients).max()
        self.penalised = bool(model.penalty or model.constraints) and pulled

    def gradients_at(self, point: Array) -> Array:
        """Return the gradients at another point, or those at θ̂ if the loss has none there."""
        return (
            self.model.basis.T @ self.model.gradients(point)
            if self._moves(point)
            else self.gradients
        )

    def hessian_at(self, point: Array) -> Array:
        """Return H at another point, or that at θ̂ if the loss has none there."""
        if not self._moves(point):
            return self.hessian
        found = self.model.basis.T @ self.model.hessian(point) @ self.model.basis
        return found if (np.diag(found) > 0).all() else self.hessian

    def fitted(self) -> Array:
        """Mark the directions in which θ̂ is not zero, against the noise of each on its own."""
        noise = self.gradients.std(axis=1) / np.diag(self.hessian) / np.sqrt(self.n)
        return np.abs(self.theta[self.model.leading]) > 1e-3 * noise

    def _moves(self, point: Array) -> bool:
        return self.penalised and bool(np.isfinite(self.model.values(point)).all())


class Step(NamedTuple):
    """b = θ̂ + Mᵀξ, whose influence is −Mᵀg."""

    estimate: Array  # b, in all of θ's entries
    inverse: Array  # M
    influence: Array
    left: Array  # how far a second step would move the entries that the first one frees
    exact: bool  # whether there were rows enough to invert H
    report: Array  # the KKT reports of any programs behind M
