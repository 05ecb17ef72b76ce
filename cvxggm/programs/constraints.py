"""The constraints inside a penalty's indicators: their terms, and their share of the dual."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as cones

from cvxggm.arrays import Array
from cvxggm.programs.affine import Affine, Probe, UnreadError, name
from cvxggm.programs.reading import Placed
from cvxggm.programs.terms import Entrywise, Semidefinite


@dataclass(frozen=True)
class Constraint(ABC):
    """One constraint."""

    placed: Placed
    shape: tuple[int, ...]
    joined: Any = field(default=None, kw_only=True)  # the term that it became a part of

    @abstractmethod
    def claim(self, normal: Array) -> Array:
        """Take this constraint's multiplier out of the normal vector of the term that it joined."""


@dataclass(frozen=True)
class _Bounds(Constraint):
    sides: list[tuple[Affine, float]]  # each is ≤ 0, and has this sign in the multiplier

    def claim(self, normal: Array) -> Array:
        total: Any = 0.0
        for (_, index, weight, offset), sign in self.sides:
            slope = np.where(weight == 0, np.inf, weight)
            bound = np.where(weight > 0, self.joined.upper[index], self.joined.lower[index])
            binding = (-offset / slope == bound) & (normal[index] / slope > 0)
            shares = np.maximum(np.bincount(index[binding], minlength=len(normal)), 1)
            total = total + sign * binding * (normal / shares)[index] / slope
            normal[index[binding]] = 0.0
        return np.reshape(total, (*self.shape, -1)).sum(axis=-1)  # a norm's bound has one for all


@dataclass(frozen=True)
class _Cone(Constraint):
    weight: float

    def claim(self, normal: Array) -> Array:
        return -normal.reshape(self.shape) / self.weight


def read_constraint(constraint: Any, probe: Probe) -> Constraint:
    """Read bounds on entries or on their sizes, equalities, or a semidefinite constraint."""
    if isinstance(constraint, cones.PSD):
        return _cone(constraint, probe)
    sides = [(probe.read(side), sign) for side, sign in _sides(constraint)]
    lower, upper = np.full(probe.size, -np.inf), np.full(probe.size, np.inf)
    for (_, index, weight, offset), _ in sides:
        if np.any(offset[weight == 0] > 0):
            raise UnreadError("a constraint that cannot hold")
        np.minimum.at(upper, index[weight > 0], -offset[weight > 0] / weight[weight > 0])
        np.maximum.at(lower, index[weight < 0], -offset[weight < 0] / weight[weight < 0])
    mixes = {entries.mix for entries, _ in sides}
    if len(mixes) > 1:
        raise UnreadError("a bound that is itself a variable")
    return _Bounds(Placed(Entrywise(lower=lower, upper=upper), *mixes), constraint.shape, sides)


def implied(variable: Any) -> list[Any]:
    """Return the constraints that an auxiliary variable's attributes stand for."""
    meanings = {
        "symmetric": lambda: [],
        "nonneg": lambda: [variable >= 0],
        "nonpos": lambda: [variable <= 0],
        "PSD": lambda: [variable >> 0],
        "NSD": lambda: [variable << 0],
    }
    given = [key for key, x in variable.attributes.items() if x is not None and x is not False]
    if unknown := [key for key in given if key not in meanings]:
        raise UnreadError(f"a variable with {unknown[0]}=")
    return [constraint for key in given for constraint in meanings[key]()]


def _sides(constraint: Any) -> list[tuple[Any, float]]:
    if isinstance(constraint, cones.Equality | cones.Zero):
        return [(constraint.expr, 1.0), (-constraint.expr, -1.0)]
    if isinstance(constraint, cones.NonNeg):
        return [(-constraint.expr, 1.0)]
    if not isinstance(constraint, cones.Inequality):
        raise UnreadError(f"a {name(constraint)} constraint")
    small, large = constraint.args
    if isinstance(small, cp.abs) or (isinstance(small, cp.norm_inf) and constraint.size == 1):
        return [(small.args[0] - large, 1.0), (-small.args[0] - large, 1.0)]
    if not constraint.expr.is_affine():
        raise UnreadError(f"a bound on {name(large if small.is_affine() else small)}")
    return [(constraint.expr, 1.0)]


def _cone(constraint: Any, probe: Probe) -> Constraint:
    mix, index, weight, offset = probe.read(constraint.expr)
    size = float(weight.flat[0])
    if not np.array_equal(index, probe.places) or not np.allclose(weight, size, 1e-12, 0):
        raise UnreadError("a semidefinite constraint on part of a matrix")
    shift = offset.ravel() / size if offset.any() else 0.0
    return _Cone(Placed(Semidefinite(len(index), np.sign(size)), mix, shift), index.shape, size)
