"""A declared loss around its solution, and the step from there. Both are in its free directions."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cvxggm.arrays import Array
from cvxggm.losses.hessian import Hessian
from cvxggm.losses.model import Model


class Expansion:
    """The bias term ξ, each row's gradient g, and the Hessian H, at θ̂."""

    def __init__(self, model: Model, theta: Array, bias: Array) -> None:
        self.model, self.theta, self.n = model, theta, len(model.rows)
        self.gaps = [] if model.own_hessian else [*model.local(theta).gaps().values()]
        self.kinked = any(len(gap) and gap.min() <= 0 <= gap.max() for gap in self.gaps)
        self.bias = model.free(bias)
        self.gradients = model.free(model.gradients(theta, bias if self.kinked else None))
        self.hessian = model.free_hessian(theta)
        self.spread = self.gradients.std(axis=1)
        self.pulled = np.abs(self.bias) > 1e-6 * self.spread
        self.penalised = bool(model.penalty or model.constraints) and self.pulled.any()

    @cached_property
    def total(self) -> int:
        """How much the rows can tell. It is counted only if n rows could be too few."""
        return self.n if 10 * len(self.bias) <= self.n else self.model.terms_count(self.theta)

    def gradients_at(self, point: Array) -> Array:
        """Return the gradients at another point, or those at θ̂ if the loss has none there."""
        moves = self._moves(point)
        return self.model.free(self.model.gradients(point)) if moves else self.gradients

    def hessian_at(self, point: Array) -> Hessian:
        """Return H at another point, or that at θ̂ if the loss has none there."""
        if not self._moves(point):
            return self.hessian
        found = self.model.free_hessian(point)
        return found if (found.diagonal() > 0).all() else self.hessian

    def fitted(self) -> Array:
        """Mark the directions in which θ̂ is not zero, against the noise of each on its own."""
        noise = self.spread / self.hessian.diagonal() / np.sqrt(self.n)
        return np.abs(self.theta[self.model.leading]) > 1e-3 * noise

    def _moves(self, point: Array) -> bool:
        """Not with kinks: elsewhere, the rows that θ̂ interpolates would pass for density."""
        moves = self.penalised and not self.kinked
        return moves and bool(np.isfinite(self.model.local(point).terms).all())


class Step(NamedTuple):
    """b = θ̂ + Mᵀξ, whose influence is −Mᵀg."""

    estimate: Array  # b, in all of θ's entries
    inverse: Any  # M, which is sparse if it comes from nodewise regressions
    influence: Array
    left: Array  # how far a second step would move the entries that the first one frees
    exact: bool  # whether there were rows enough to invert H
    report: Array  # the KKT reports of any programs behind M
    bending: float = 1.0  # by what factor H changes on the way, if M is nodewise

    @property
    def se(self) -> Array:
        """The standard errors, were the rows independent."""
        return self.influence.std(axis=1) / np.sqrt(self.influence.shape[1])
