"""A user's loss, penalty and constraints: checked, and written as one cvxpy program."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as cones
from cvxpy.transforms import indicator
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.losses import hessian as hessians
from cvxggm.losses import maps
from cvxggm.losses.hessian import Hessian
from cvxggm.losses.risk import Risk, call
from cvxggm.losses.tape import Local, Tape
from cvxggm.programs.affine import UnreadError
from cvxggm.programs.declaration import shaped
from cvxggm.programs.split import Split, read_penalty
from cvxggm.programs.user_penalty import apply_penalty
from cvxggm.runtime.matrices import linalg
from cvxggm.storable import Storable

_EQUALITIES = (cones.Equality, cones.Zero)
_CERTIFIABLE = (*_EQUALITIES, cones.Inequality, cones.NonNeg, cones.PSD)


@dataclass(frozen=True, eq=False)
class Model(Storable):
    """min mean(loss(θ, rows)) + λ·P(copy), subject to θ = copy and the constraints on the copy.

    The dual ξ of that tie is the bias term: mean gradient + ξ = 0. Vectors hold θ by columns.
    """

    rows: Array
    shape: tuple[int, ...]
    symmetric: bool
    loss: Callable[..., Any]
    penalty: Callable[..., Any] | None
    constraints: Callable[..., Any] | None
    own_scores: Callable[..., Any] | None
    own_hessian: Callable[..., Any] | None
    names: list[Any] | None = None  # of the parameter's rows, for messages
    groups: Array | None = None  # of rows, which a loss that is the whole risk leaves out in turn

    def variable(self) -> cp.Variable:
        return cp.Variable(self.shape, name="theta", symmetric=self.symmetric)

    @cached_property
    def risk(self) -> Risk:
        return Risk(self.loss, self.variable(), self.rows)

    def but(self, **changes: Any) -> "Model":
        """Return a model with the same loss and rows, which are not read again."""
        twin = replace(self, **changes)
        vars(twin)["risk"] = self.risk
        return twin

    def values(self, points: Array, rows: Array | None = None) -> Array:
        """Return the terms of the loss at a point, or at each of some, on these or other rows."""
        return (self.risk if rows is None else self.risk.on(rows)).values(points)

    def reads(self, column: int, point: Array) -> bool:
        """Whether the loss depends on this column of the data."""
        shifted = self.rows.copy()
        shifted[:, column] = np.roll(shifted[:, column], len(shifted) // 2)
        return not np.array_equal(self.values(point, shifted), self.values(point))

    def regulariser(self, copy: Any) -> tuple[Any, list[Any]]:
        """Return the penalty, and every constraint."""
        penalty, held = apply_penalty(self.penalty or (lambda _: 0.0), copy)
        return penalty, [*held, *self._constraints(copy)]

    @cached_property
    def split(self) -> Split | str:
        """The penalty and constraints as the native solver takes them, or else what it cannot."""

        def both(copy: Any) -> Any:
            penalty, held = self.regulariser(copy)
            return penalty + indicator(held) if held else penalty

        try:
            return read_penalty(both, self.shape)
        except UnreadError as error:
            return str(error)

    @property
    def unread(self) -> str:
        """What leaves the program to cvxpy, if anything does."""
        return self.risk.tape.unread or (self.split if isinstance(self.split, str) else "")

    def declare(self, lam: Any, risk: Callable[[Any], Any] | None = None) -> cp.Problem:
        """Write the program, or the same with another `risk` in place of the mean loss."""
        theta, copy = self.variable(), cp.Variable(self.shape, name="copy")
        penalty, held = self.regulariser(copy)
        terms = risk(theta) if risk else shaped(Risk(self.loss, theta, self.rows).expression)
        mean = cp.sum(terms) / terms.size
        return cp.Problem(cp.Minimize(mean + lam * penalty), [theta == copy, *held])

    def local(self, point: Array, bias: Array | None = None) -> Local:
        """Return the loss at a point. At a solution, ξ gives the rows on a kink their slopes."""
        local = self.risk.at(point)
        return local if bias is None else local.settled(bias, self.entries)

    def gradients(self, point: Array, bias: Array | None = None) -> Array:
        """Return the gradient of each row's loss, in a column."""
        n = len(self.rows)
        if self.own_scores is not None:
            own = self._own("scores", self.own_scores, point, (n, *self.shape))
            return own.reshape(n, -1, order="F").T
        if self.groups is not None:
            return self.risk.jackknife(point, self.groups)
        return self.local(point, bias).gradients.T

    def root(self, point: Array) -> maps.Map:
        """Return B, such that BᵀB estimates the Hessian of the expected loss."""
        return self.risk.at(point).root(averaged=True)

    def hessian(self, point: Array) -> Hessian:
        """Return the Hessian of the mean loss."""
        if self.own_hessian is None:
            return hessians.of(self.root(point))
        own = self._own("hessian", self.own_hessian, point, self.shape * 2)
        found = own.reshape(point.size, point.size, order="F")
        return (found + found.T) / 2

    def free_hessian(self, point: Array) -> Hessian:
        """Return the same in the free directions."""
        if self.own_hessian is None:
            return hessians.of(self.free(self.root(point).T).T)
        return self.free(self.free(self.hessian(point)).T)

    def free(self, columns: Any) -> Any:
        """Carry gradients, one in each column, to the free directions."""
        return columns if self.basis.shape[0] == self.basis.shape[1] else self.basis.T @ columns

    def full(self, columns: Any) -> Any:
        """Carry moves, one in each column, from the free directions to the entries of θ."""
        return columns if self.basis.shape[0] == self.basis.shape[1] else self.basis @ columns

    def terms_count(self, point: Array) -> int:
        """Count what the rows can tell: each, as many directions as its own Hessian has."""
        n, local = len(self.rows), self.risk.at(point)
        if self.own_hessian:
            return n * int(np.prod(self.shape[1:]))
        if self.risk.whole or sum(len(z[0]) for z in local.z.values()) <= n:
            return n
        roots = (maps.matrix(local.root(True, term)) for term in range(0, n, -(-n // 4)))
        used = (maps.dense(x[np.flatnonzero(abs(x).sum(axis=1))]) for x in roots)
        return n * max(1, *(np.linalg.matrix_rank(x) if x.size else 0 for x in used))

    @cached_property
    def entries(self) -> sparse.csc_array:
        """A column for each entry of θ; those that symmetry ties share one."""
        place = np.arange(np.prod(self.shape)).reshape(self.shape, order="F")
        tied = np.minimum(place, place.T) if self.symmetric else place
        column = np.unique(tied.ravel("F"), return_inverse=True)[1]
        return sparse.csc_array((np.ones(place.size), (np.arange(place.size), column)))

    @cached_property
    def basis(self) -> sparse.csc_array:
        """A column for each direction in which the linear equalities leave θ free."""
        theta = cp.Variable(self.shape)
        equal = [
            x for x in self._constraints(theta) if isinstance(x, _EQUALITIES) and x.variables()
        ]
        if not equal:
            return self.entries
        slopes = [Tape(x.expr, theta).terms.parts[0] for x in equal]
        matrix = maps.dense(maps.stacked(slopes) @ self.entries)
        triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
        rank = int(np.sum(np.abs(triangle.diagonal()) > 1e-10 * abs(triangle[0, 0])))
        bound = -linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
        free = sparse.vstack(
            [sparse.csr_array(bound * (np.abs(bound) > 1e-12)), sparse.eye_array(len(order) - rank)]
        )
        return sparse.csc_array(self.entries[:, order] @ free)

    @cached_property
    def leading(self) -> Array:
        """For each free direction, an entry of θ that it alone moves."""
        rows = self.basis.tocsr()
        alone = np.flatnonzero(np.diff(rows.indptr) == 1)
        alone = alone[np.abs(rows.data[rows.indptr[alone]]) == 1]
        return alone[np.unique(rows.indices[rows.indptr[alone]], return_index=True)[1]]

    @cached_property
    def labels(self) -> Array:
        """A name for each free direction, for messages."""
        places = np.column_stack(np.unravel_index(self.leading, self.shape, order="F")).tolist()
        if self.names is None:
            return np.array([f"θ{place}" for place in places])
        axes = [self.names, self.names if self.symmetric else range(self.shape[-1])]
        return np.array(
            [", ".join(str(x[k]) for x, k in zip(axes, y, strict=False)) for y in places]
        )

    def _constraints(self, copy: Any) -> list[Any]:
        held = call("constraints(parameter)", self.constraints or (lambda _: []), copy)
        held = list(held) if isinstance(held, list | tuple) else [held]
        if not all(isinstance(x, _CERTIFIABLE) and x.is_dcp() for x in held):
            raise InputError(
                "constraints must return a list of convex cvxpy constraints, written with ==, <=, "
                ">= or >>, as in lambda b: [b >= 0, cp.sum(b) == 1]."
            )
        return held

    def _own(self, name: str, function: Any, point: Array, shape: tuple[int, ...]) -> Array:
        value = point.reshape(self.shape, order="F").copy()
        found = np.asarray(call(f"{name}(parameter, rows)", function, value, self.rows), float)
        if found.size != np.prod(shape) or len(found) not in (shape[0], value.size):
            raise InputError(f"{name} must return an array of shape {shape}; got {found.shape}.")
        if not np.isfinite(found).all():
            raise InputError(f"{name} returned values that are not finite at the solution.")
        return found.reshape(shape)
