"""The value, slopes and curvature of each of cvxpy's nonlinear atoms.

Every atom of a convex loss adds a semidefinite term to its Hessian. So a rule gives a *root* B of
that term, which equals BᵀB, and no matrix of the Hessian's size is needed.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from cvxggm.arrays import Array
from cvxggm.losses import maps
from cvxggm.losses.maps import Map

_MANY = 20  # entries of a norm, which then are the rows' residuals and not one row's
_QUARTILE = special.ndtri(0.75)


class Rule(ABC):
    """A function of flat arguments z. `value` also takes a row of them for each of many points."""

    unread = ""  # its name, if its derivatives are not in closed form
    flat = False  # whether it is piecewise linear, in more pieces than have a density

    @abstractmethod
    def value(self, *z: Array) -> Array:
        """Return the value, which is not finite outside the domain."""

    @abstractmethod
    def slopes(self, *z: Array) -> list[Map]:
        """Return the Jacobian in each argument."""

    @abstractmethod
    def root(self, z: list[Array], weights: Array, inner: list[Map], averaged: bool) -> Map:
        """Return a root of the Hessian of Σ weights·value, given the arguments' Jacobians.

        A curvature that jumps may be `averaged` over a window, to estimate its expectation.
        """


@dataclass
class Elementwise(Rule):
    """A function of one or two numbers whose Hessian is ±bbᵀ, for b = `bend`."""

    function: Callable[..., Array]
    gradient: Callable[..., list[Array]]
    bend: Callable[..., list[Array]]
    spread: Callable[[Array], float] | None = None  # what sets the window, if it needs one

    def value(self, *z: Array) -> Array:
        return self.function(*z)

    def slopes(self, *z: Array) -> list[Map]:
        return self.gradient(*z)

    def root(self, z: list[Array], weights: Array, inner: list[Map], averaged: bool) -> Map:
        bend = self.bend(*z)
        if averaged and self.spread and (h := 2.5 * len(z[0]) ** (-1 / 3) * self.spread(z[0])):
            bend = [np.sqrt((self.gradient(z[0] + h)[0] - self.gradient(z[0] - h)[0]) / (2 * h))]
        size = np.sqrt(np.abs(weights))
        return maps.total([maps.product(size * b, j) for b, j in zip(bend, inner, strict=True)])


def _softplus(x: Array) -> Array:
    return np.log1p(np.exp(-np.abs(x))) + np.maximum(x, 0)


def _logistic_bend(x: Array) -> list[Array]:
    half = np.exp(np.abs(x) / -2)
    return [half / (1 + half * half)]


def _entropy_bend(x: Array, y: Array) -> list[Array]:
    return [np.where(x > 0, x, np.inf) ** -0.5, -np.sqrt(x) / y]


def _log_ratio(x: Array, y: Array) -> Array:
    return np.log(np.where(x > 0, x, y) / y)  # x is zero only where it is data


def _where(inside: Array, value: Array) -> Array:
    return np.where(inside, value, np.nan)


SMOOTH = {
    "exp": Elementwise(np.exp, lambda x: [np.exp(x)], lambda x: [np.exp(x / 2)]),
    "log": Elementwise(np.log, lambda x: [1 / x], lambda x: [1 / x]),
    "log1p": Elementwise(np.log1p, lambda x: [1 / (1 + x)], lambda x: [1 / (1 + x)]),
    "logistic": Elementwise(_softplus, lambda x: [1 / (1 + np.exp(-x))], _logistic_bend),
    "entr": Elementwise(special.entr, lambda x: [-np.log(x) - 1], lambda x: [x**-0.5]),
    "xexp": Elementwise(
        lambda x: _where(x >= 0, x * np.exp(x)),
        lambda x: [(1 + x) * np.exp(x)],
        lambda x: [np.sqrt((2 + x) * np.exp(x))],
    ),
    "kl_div": Elementwise(
        special.kl_div, lambda x, y: [_log_ratio(x, y), 1 - x / y], _entropy_bend
    ),
    "rel_entr": Elementwise(
        special.rel_entr, lambda x, y: [_log_ratio(x, y) + 1, -x / y], _entropy_bend
    ),
}
SQUARE_OVER = Elementwise(
    lambda x, y: _where(y > 0, x * x / y),
    lambda x, y: [2 * x / y, -((x / y) ** 2)],
    lambda x, y: [np.sqrt(2 / y), -np.sqrt(2 / y) * x / y],
)


def huber(threshold: float) -> Rule:
    """x² up to the threshold, and linear beyond it."""

    def value(x: Array) -> Array:
        inside = np.clip(x, -threshold, threshold)
        return inside * (2 * x - inside)

    return Elementwise(
        value,
        lambda x: [2 * np.clip(x, -threshold, threshold)],
        lambda x: [np.sqrt(2.0) * (np.abs(x) <= threshold)],
        lambda x: np.median(np.abs(x - np.median(x))) / _QUARTILE,
    )


def power(p: float, even: bool) -> Rule:
    """xᵖ for x ≥ 0 or, if it is `even`, |x|ᵖ."""

    def bend(x: Array) -> list[Array]:
        size = np.abs(x) if p >= 2 else np.where(x == 0, np.inf, np.abs(x))
        return [np.sqrt(abs(p * (p - 1))) * size ** (p / 2 - 1)]

    return Elementwise(
        lambda x: np.abs(x) ** p if even else _where(x >= 0, x**p),
        lambda x: [p * np.copysign(np.abs(x) ** (p - 1), x)],
        bend,
        (lambda x: np.median(np.abs(x)) / _QUARTILE) if even and p < 2 else None,
    )


@dataclass
class Reduction(Rule):
    """A function of each column of z[index], with the root a∘(I − b·slopesᵀ)."""

    index: Array

    @abstractmethod
    def parts(self, columns: Array) -> tuple[Array, Array, Any]:
        """Return the slopes, a² and b."""

    def slopes(self, *z: Array) -> list[Map]:
        return [maps.totals(self.index, self.parts(z[0][self.index])[0])]

    def root(self, z: list[Array], weights: Array, inner: list[Map], averaged: bool) -> Map:
        slopes, size, along = self.parts(z[0][self.index])
        outer = maps.product(maps.totals(self.index, slopes), inner[0])
        spread = maps.totals(self.index, -np.broadcast_to(along, slopes.shape)).T.tocsr()
        scale = np.empty(self.index.size)
        scale[self.index] = np.sqrt(size * np.abs(weights))
        return maps.product(scale, maps.total([inner[0], maps.product(spread, outer)]))


class LogSumExp(Reduction):
    """log Σ exp(z)."""

    def value(self, *z: Array) -> Array:
        top = (columns := z[0][..., self.index]).max(axis=-2, keepdims=True)
        return np.log(np.exp(columns - top).sum(axis=-2)) + top[..., 0, :]

    def parts(self, columns: Array) -> tuple[Array, Array, Any]:
        shares = special.softmax(columns, axis=0)
        return shares, shares, 1.0


class Euclidean(Reduction):
    """‖z‖₂."""

    def value(self, *z: Array) -> Array:
        return np.linalg.norm(z[0][..., self.index], axis=-2)

    def parts(self, columns: Array) -> tuple[Array, Array, Any]:
        length = np.linalg.norm(columns, axis=0)
        inverse = 1 / np.where(length > 0, length, np.inf)
        return columns * inverse, inverse, columns * inverse

    def root(self, z: list[Array], weights: Array, inner: list[Map], averaged: bool) -> Map:
        # The norm of all residuals is flat along them, and at the truth no parameter moves it that
        # way. With few rows, the chance correlations that seem to do so would lengthen the step.
        if averaged and len(weights) == 1 and _MANY <= len(z[0]) < 2 * inner[0].shape[-1]:
            size = np.sqrt(np.abs(weights) * self.parts(z[0][self.index])[1])
            return maps.product(np.repeat(size, len(z[0])), inner[0])
        return super().root(z, weights, inner, averaged)
