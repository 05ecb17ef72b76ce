"""What an affine cvxpy expression does to its variables, found by trying it on numbers.

So every spelling of weights, masks, slices and transposes is read alike, and none is listed.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from cvxpy.transforms import indicator

from cvxggm.arrays import Array
from cvxggm.programs.declaration import evaluate


class UnreadError(Exception):
    """Names the part of a penalty that has no native proximal map."""


def value_at(expression: Any, values: Mapping[int, Array]) -> Array:
    """Return cvxpy's own value for these variables' values, and leave the variables untouched."""
    if isinstance(expression, indicator):
        return np.zeros(())  # its constraints are read apart
    if not expression.args:
        return values[expression.id] if expression.variables() else evaluate(expression)
    value = expression.numeric([value_at(argument, values) for argument in expression.args])
    return evaluate(lambda: value).reshape(expression.shape)


class Affine(NamedTuple):
    """An expression that equals weight∘u[index] + offset, for u = Σ mix·variables laid flat."""

    mix: tuple[float, ...]
    index: Array  # type: ignore[assignment]
    weight: Array
    offset: Array


class Probe:
    """Reads affine expressions of some variables, which all have one shape."""

    def __init__(self, variables: Sequence[Any]) -> None:
        self.ids, self.shape = [variable.id for variable in variables], variables[0].shape
        self.size = variables[0].size
        self.zeros, self.ones = np.zeros(self.shape), np.ones(self.shape)
        self.places = np.arange(self.size, dtype=float).reshape(self.shape)
        self.random = np.random.default_rng(0).normal(size=(len(variables), *self.shape))

    def read(self, expression: Any) -> Affine:
        """Read an expression, each of whose entries involves one place in the variables."""
        if not expression.is_affine():
            raise UnreadError(f"{name(expression)} inside another function")
        rest = dict.fromkeys(self.ids, self.zeros)
        offset = value_at(expression, rest)
        slopes = [value_at(expression, rest | {id_: self.ones}) - offset for id_ in self.ids]
        first = next((k for k, slope in enumerate(slopes) if slope.any()), 0)
        weight = slopes[first]
        top = np.abs(weight).argmax()
        ratios = (slope.flat[top] / (weight.flat[top] or 1.0) for slope in slopes)
        mix = tuple(float(f"{ratio:.13g}") for ratio in ratios)  # so that equal mixes compare equal
        places = value_at(expression, rest | {self.ids[first]: self.places}) - offset
        index = np.rint(places / np.where(weight == 0, np.inf, weight)).astype(int)
        read = weight * np.tensordot(mix, self.random, 1).take(index, mode="clip") + offset
        actual = value_at(expression, dict(zip(self.ids, self.random, strict=True)))
        if not np.all(np.abs(read - actual) <= 1e-10 * (np.abs(weight) + np.abs(actual))):
            raise UnreadError("a function of sums or differences of entries")
        return Affine(mix, *map(np.asarray, (index, weight, offset)))


def name(expression: Any) -> str:
    """Return the name of an expression's outermost function."""
    return type(expression).__name__.removesuffix("Approx")
