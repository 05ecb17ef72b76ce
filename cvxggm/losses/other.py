"""Any other atom: cvxpy gives its value and gradient, and differences give its curvature."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.losses import maps
from cvxggm.losses.maps import Map
from cvxggm.losses.rules import Rule
from cvxggm.programs.affine import name
from cvxggm.programs.declaration import copied, evaluate
from cvxggm.programs.regression import square_root

_STEP = 1e-6  # of a difference of exact gradients, as a share of the argument


class Other(Rule):
    """An atom on variables of its own, one for each argument that is not constant."""

    def __init__(self, atom: Any) -> None:
        arguments = [x if x.is_constant() else cp.Variable(x.shape) for x in atom.args]
        self.twins = [x for x in arguments if not x.is_constant()]
        self.atom, self.unread = copied(atom, arguments), name(atom)
        self.flat = self.atom.is_pwl()

    def value(self, *z: Array) -> Array:
        if z[0].ndim > 1:
            return np.array([self.value(*point) for point in zip(*z, strict=True)])
        self._load(z)
        return evaluate(self.atom).ravel("F")

    def slopes(self, *z: Array) -> list[Map]:
        self._load(z)
        try:
            found = self.atom.grad
            return [
                sparse.csr_array(np.atleast_2d(x).T if np.isscalar(x := found[twin]) else x.T)
                for twin in self.twins
            ]
        except (NotImplementedError, ValueError, TypeError, AttributeError, IndexError) as error:
            raise InputError(
                f"cvxpy cannot differentiate {self.unread} at the solution. Write the loss with "
                f"other atoms, or pass both scores= and hessian=."
            ) from error

    def root(self, z: list[Array], weights: Array, inner: list[Map], averaged: bool) -> Map:
        directions = maps.dense(maps.stacked(inner))
        if self.flat:
            return directions[:0]
        point, ends = np.concatenate(z), np.cumsum([len(x) for x in z])[:-1]

        def gradient(point: Array) -> Array:
            return np.concatenate([weights @ x for x in self.slopes(*np.split(point, ends))])

        def change(column: Array) -> Array:
            h = _STEP * (np.abs(point).mean() or 1.0) / max(np.abs(column).max(), 1e-300)
            return (gradient(point + h * column) - gradient(point - h * column)) / (2 * h)

        if isinstance(self.atom, cp.log_det):  # it has no other directions than symmetric ones
            square = directions.reshape(*self.twins[0].shape, -1)
            directions = ((square + square.transpose(1, 0, 2)) / 2).reshape(directions.shape)
        elif len(point) < directions.shape[1]:
            return _root(np.array([change(x) for x in np.eye(len(point))])) @ directions
        return _root(np.array([change(x) for x in directions.T]) @ directions)

    def _load(self, z: Any) -> None:
        for twin, value in zip(self.twins, z, strict=True):
            twin.save_value(value.reshape(twin.shape, order="F"))


def _root(matrix: Array) -> Array:
    return square_root((matrix + matrix.T) / 2)
