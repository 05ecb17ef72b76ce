"""The simple convex functions that a declared penalty is made of.

A term acts on flat arrays with a row per program. λ multiplies its finite part, and leaves its
constraints as they are. `prox` serves the solver and `faults` the certificate: the second states
when y is a subgradient at u, from the function's definition, and never calls the first.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression

from cvxggm.arrays import Array
from cvxggm.runtime.matrices import guarded, linalg

_TINY = 1e-150  # its square is still a number
_NEWTON_STEPS = 50


class Faults(NamedTuple):
    """By how much u breaks a constraint, y leaves the dual's domain, and the two disagree."""

    primal: Any
    dual: Any
    slackness: Any


class Term(ABC):
    """A convex function g."""

    shrinks: ClassVar[bool] = False  # whether its proximal map keeps every sign and every zero
    rigid: ClassVar[bool] = False  # whether all its entries must be in the same units

    @abstractmethod
    def value(self, u: Array) -> Array:
        """Return the finite part of g."""

    @abstractmethod
    def prox(self, v: Array, step: Array) -> Array:
        """Return argmin step·g(u) + ‖u − v‖²/2."""

    @abstractmethod
    def faults(self, u: Array, y: Array, lam: Array) -> Faults:
        """Measure how far y is from a subgradient of λg at u."""

    @abstractmethod
    def scaled(self, units: Array) -> "Term":
        """Return u ↦ g(units∘u)."""

    def normal(self, u: Array, y: Array, lam: Array) -> Array:
        """Return the part of a subgradient that belongs to the term's constraints."""
        return np.zeros_like(y)

    def joined(self, other: "Term") -> "Term | None":
        """Return the sum as one term, if it is one."""
        return None

    def precedes(self, other: "Term") -> bool:
        """Whether the proximal map of the sum is this one's, followed by the other's.

        It is if the other's map keeps this term's subgradients valid.
        """
        return False


@dataclass(frozen=True)
class Entrywise(Term):
    """Σ a|u| + bu + cu²/2 on a box. Each field is a number, or has one per entry."""

    absolute: Any = 0.0
    linear: Any = 0.0
    square: Any = 0.0
    lower: Any = -np.inf
    upper: Any = np.inf

    def value(self, u: Array) -> Array:
        return np.sum(self.absolute * np.abs(u) + (self.linear + self.square / 2 * u) * u, axis=1)

    def prox(self, v: Array, step: Array) -> Array:
        u = v - step * self.linear
        if np.any(self.absolute):
            threshold = step * self.absolute
            u -= np.maximum(np.minimum(u, threshold), -threshold)
        if np.any(self.square):
            u /= 1 + step * self.square
        return np.clip(u, self.lower, self.upper, out=u)

    def normal(self, u: Array, y: Array, lam: Array) -> Array:
        rest, kink = y - lam * (self.linear + self.square * u), lam * self.absolute
        return rest - np.where(u == 0, np.clip(rest, -kink, kink), kink * np.sign(u))

    def faults(self, u: Array, y: Array, lam: Array) -> Faults:
        normal = self.normal(u, y, lam)
        miss = np.abs(normal) * np.where(normal > 0, u < self.upper, u > self.lower)
        outside = np.maximum(self.lower - u, u - self.upper)
        return Faults(_worst(outside), _worst(miss * (u == 0)), _worst(miss * (u != 0)))

    def scaled(self, units: Array) -> "Entrywise":
        weights = self.absolute * units, self.linear * units, self.square * units**2
        bounds = (bound / units if np.ndim(bound) else bound for bound in (self.lower, self.upper))
        return Entrywise(*weights, *bounds)

    def joined(self, other: Term) -> Term | None:
        if not isinstance(other, Entrywise):
            return None
        return Entrywise(
            self.absolute + other.absolute,
            self.linear + other.linear,
            self.square + other.square,
            np.maximum(self.lower, other.lower),
            np.minimum(self.upper, other.upper),
        )

    def precedes(self, other: Term) -> bool:
        bounds = np.append(self.lower, self.upper)
        bounds = bounds[np.isfinite(bounds)]
        kinked = np.any(self.absolute) or bounds.size
        return not (np.any(self.square) or bounds.any()) and (other.shrinks or not kinked)


@dataclass(frozen=True)
class Groups(Term):
    """The sum of ‖w∘u‖₂ over groups that share no entry."""

    index: Array  # the entries, group after group
    weight: Array  # positive
    sizes: Array

    shrinks = True

    def _norms(self, entries: Array) -> Array:
        return np.sqrt(self._sums(entries * entries))

    def _sums(self, entries: Array, how: Any = np.add) -> Array:
        return how.reduceat(entries, np.cumsum(self.sizes) - self.sizes, axis=-1)

    def _each(self, groups: Array) -> Array:
        return np.repeat(groups, self.sizes, axis=-1)

    def value(self, u: Array) -> Array:
        return self._norms(self.weight * u[:, self.index]).sum(axis=1)

    def prox(self, v: Array, step: Array) -> Array:
        inside, pull = v.take(self.index, axis=1), step * self.weight**2 + _TINY
        weighted = self.weight * inside
        # The new norm r solves ‖w∘v/(r + pull)‖ = 1. This start is below it, and exact if the
        # weights are equal; Newton's steps on the reciprocal then rise to it.
        radius = np.maximum(self._norms(weighted) - self._sums(pull, np.maximum), 0.0)
        for _ in range(_NEWTON_STEPS):
            total = self._each(radius) + pull
            squares = (weighted / total) ** 2
            length = self._sums(squares)
            if length.max() < 1 + 1e-13:
                break
            slope = self._sums(squares / total) + _TINY
            radius += np.maximum(np.sqrt(length) - 1, 0.0) * length / slope
        u = v.copy()
        u[:, self.index] = inside * (self._each(radius) / total)
        return u

    def faults(self, u: Array, y: Array, lam: Array) -> Faults:
        weighted, dual = self.weight * u[:, self.index], y[:, self.index]
        beyond = (self._norms(dual / self.weight) - lam) * self._sums(self.weight, np.minimum)
        norms = self._each(self._norms(weighted))
        miss = np.abs(dual - lam * self.weight * weighted / np.where(norms > 0, norms, 1.0))
        outside = np.maximum(_worst(beyond), _stray(y, self.index))
        return Faults(0.0, outside, _worst(miss * (norms > 0)))

    def scaled(self, units: Array) -> Term:
        return replace(self, weight=self.weight * units[self.index])

    def joined(self, other: Term) -> Term | None:
        if not isinstance(other, Groups) or np.isin(other.index, self.index, kind="table").any():
            return None
        return Groups(*map(np.append, vars(self).values(), vars(other).values()))


@dataclass(frozen=True)
class _RigidNorm(Term):
    """A norm of u[index] that treats all those entries alike."""

    index: Array
    weight: Any
    rigid = True

    @abstractmethod
    def _beyond(self, y: Array, lam: Array) -> Array:
        """Return numbers that are all at most zero if y's dual norm is at most λ."""

    def faults(self, u: Array, y: Array, lam: Array) -> Faults:
        outside = np.maximum(_worst(self._beyond(y, lam)), _stray(y, self.index))
        return Faults(0.0, outside, _unattained(self, u, y, lam))

    def scaled(self, units: Array) -> Term:
        return replace(self, weight=self.weight * units[0])


class SortedL1(_RigidNorm):
    """Σ wₖ|u|₍ₖ₎, from the largest entry down, for weights that do not rise."""

    shrinks = True

    def _sorted(self, u: Array) -> Array:
        return -np.sort(-np.abs(u[:, self.index]), axis=1)

    def value(self, u: Array) -> Array:
        return self._sorted(u) @ self.weight

    def prox(self, v: Array, step: Array) -> Array:
        order = self.index[np.argsort(-np.abs(v[:, self.index]), axis=1)]
        entries, u = np.take_along_axis(v, order, axis=1), v.copy()
        shrunk = np.abs(entries) - step * self.weight
        pooled = [isotonic_regression(row, increasing=False).x for row in shrunk]
        np.put_along_axis(u, order, np.sign(entries) * np.maximum(pooled, 0.0), axis=1)
        return u

    def _beyond(self, y: Array, lam: Array) -> Array:
        return np.cumsum(self._sorted(y) - lam * self.weight, axis=1)


class Nuclear(_RigidNorm):
    """w times the sum of the singular values of the matrix u[index]."""

    def _singular_values(self, u: Array) -> Array:
        return guarded(np.linalg.svd, u[:, self.index], compute_uv=False)

    def value(self, u: Array) -> Array:
        return self.weight * self._singular_values(u).sum(axis=1)

    def prox(self, v: Array, step: Array) -> Array:
        matrix, u = v[:, self.index], v.copy()
        square = matrix.shape == matrix.mT.shape
        symmetric = square and np.abs(matrix - matrix.mT).max() <= 1e-11 * np.abs(matrix).max()
        if symmetric:  # three times faster
            matrix = (matrix + matrix.mT) / 2
        left, values, right = guarded(np.linalg.svd, matrix, False, hermitian=symmetric)
        u[:, self.index] = left * np.maximum(values - step * self.weight, 0.0)[:, None] @ right
        return u

    def _beyond(self, y: Array, lam: Array) -> Array:
        return self._singular_values(y) - lam * self.weight


@dataclass(frozen=True)
class Semidefinite(Term):
    """The constraint sign·(U + Uᵀ) ⪰ 0 on the whole matrix, which units dᵢdⱼ leave as it is."""

    side: int
    sign: float

    def _symmetric(self, u: Array) -> Array:
        matrix = u.reshape(-1, self.side, self.side)
        return (matrix + matrix.mT) * (self.sign / 2)

    def value(self, u: Array) -> Array:
        return np.zeros(len(u))

    def prox(self, v: Array, step: Array) -> Array:
        (matrix,) = self._symmetric(v)  # only the likelihood, a single program, has a matrix
        # Find only the eigenvectors of one sign: the rarer one, to judge by the trace.
        side = 1.0 if np.trace(matrix) < 0 else -1.0
        values, vectors = linalg.eigh(side * matrix, subset_by_value=(0, np.inf))
        part = (vectors * values) @ vectors.T
        return v + self.sign * (part - matrix if side > 0 else part).ravel()

    def normal(self, u: Array, y: Array, lam: Array) -> Array:
        return y

    def faults(self, u: Array, y: Array, lam: Array) -> Faults:
        dual = self._symmetric(y)
        skew = np.abs(self.sign * y - dual.reshape(y.shape))
        return Faults(
            _worst(-guarded(np.linalg.eigvalsh, self._symmetric(u))),
            np.maximum(_worst(guarded(np.linalg.eigvalsh, dual)), _worst(skew)),
            _unattained(self, u, y, lam),
        )

    def scaled(self, units: Array) -> Term:
        return self


def _worst(entries: Array) -> Array:
    return entries.max(axis=1, initial=0.0)


def _stray(y: Array, index: Array) -> Array:
    """Return the largest dual on an entry that the term does not involve."""
    return _worst(np.abs(np.delete(y, index.ravel(), axis=1)))


def _unattained(term: Term, u: Array, y: Array, lam: Array) -> Array:
    """Return |λg(u) − ⟨y, u⟩|, which is zero for a subgradient of a norm or of a cone."""
    return np.abs(lam[:, 0] * term.value(u) - np.vecdot(y, u))
