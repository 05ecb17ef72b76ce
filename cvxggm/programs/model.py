"""A user's loss, penalty and constraints: checked, and written as one cvxpy program."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy import constraints as cones
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.errors import InputError
from cvxggm.programs import derivatives
from cvxggm.programs.declaration import evaluate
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

    def variable(self, value: Array | None = None) -> cp.Variable:
        theta = cp.Variable(self.shape, name="theta", symmetric=self.symmetric)
        if value is not None:
            theta.value = theta.project(value.reshape(self.shape, order="F"))
        return theta

    def terms(self, theta: Any, rows: Array | None = None) -> Any:
        """Return the loss of each row."""
        rows = self.rows if rows is None else rows
        terms = call("loss(parameter, rows)", self.loss, theta, rows)
        if not isinstance(terms, cp.Expression) or terms.shape not in (
            (len(rows),),
            (len(rows), 1),
        ):
            got = (
                f"shape {terms.shape}" if isinstance(terms, cp.Expression) else type(terms).__name__
            )
            raise InputError(
                f"The loss must return a cvxpy vector with a term per row of its argument `rows`, "
                f"since the errors come from how those terms vary. For {len(rows)} rows it gave "
                f"{got}. Leave out any sum over rows, and read the data from `rows` alone."
            )
        if [x.id for x in terms.variables()] != [theta.id]:
            raise InputError("The loss must depend on its parameter, and on no other variable.")
        if not terms.is_convex():
            raise InputError(
                f"The loss is not convex by cvxpy's rules (its curvature is "
                f"{terms.curvature.lower()}). Build it from convex atoms, such as cp.square, "
                f"cp.huber, cp.logistic and cp.exp."
            )
        return cp.vec(derivatives.differentiable(terms), order="F")

    def values(self, point: Array, rows: Array | None = None) -> Array:
        """Return the loss of each row at a point: infinite outside its domain."""
        return self.values_at([point], rows)[0]

    def values_at(self, points: Iterable[Array], rows: Array | None = None) -> Array:
        """Return the same for many points, from one declaration."""
        theta, found = self.variable(), []
        terms = self.terms(theta, rows)
        for point in points:
            theta.value = theta.project(point.reshape(self.shape, order="F"))
            with np.errstate(all="ignore"):
                found.append(evaluate(terms))
        return np.where(np.isnan(found), np.inf, found)

    def reads(self, column: int, point: Array) -> bool:
        """Whether the loss depends on this column of the data."""
        shifted = self.rows.copy()
        shifted[:, column] = np.roll(shifted[:, column], len(shifted) // 2)
        return not np.array_equal(self.values(point, shifted), self.values(point))

    def regulariser(self, copy: Any) -> tuple[Any, list[Any]]:
        """Return the penalty, and every constraint."""
        penalty, held = apply_penalty(self.penalty or (lambda _: 0.0), copy)
        return penalty, [*held, *self._constraints(copy)]

    def declare(self, lam: Any, risk: Callable[[Any], Any] | None = None) -> cp.Problem:
        """Write the program, or the same with another `risk` in place of the mean loss."""
        theta, copy = self.variable(), cp.Variable(self.shape, name="copy")
        penalty, held = self.regulariser(copy)
        mean = cp.sum(self.terms(theta)) / len(self.rows) if risk is None else risk(theta)
        return cp.Problem(cp.Minimize(mean + lam * penalty), [theta == copy, *held])

    def gradients(self, point: Array) -> Array:
        """Return the gradient of each row's loss, in a column."""
        theta, n = self.variable(point), len(self.rows)
        if self.own_scores is None:
            return derivatives.jacobian(self.terms(theta), theta)
        own = self._own("scores", self.own_scores, theta.value, (n, *self.shape))
        return own.reshape(n, -1, order="F").T

    def hessian(self, point: Array) -> Array:
        """Return the Hessian of the mean loss."""
        theta, n = self.variable(point), len(self.rows)
        if self.own_hessian is None:
            found = derivatives.hessian(self.terms(theta), theta, np.full(n, 1 / n))
        else:
            own = self._own("hessian", self.own_hessian, theta.value, self.shape * 2)
            found = own.reshape(theta.size, theta.size, order="F")
        return (found + found.T) / 2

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
        theta = cp.Variable(self.shape, value=np.zeros(self.shape))
        equal = [x for x in self._constraints(theta) if isinstance(x, _EQUALITIES)]
        if not equal:
            return self.entries
        matrix = np.vstack([derivatives.jacobian(x.expr, theta).T for x in equal]) @ self.entries
        triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
        rank = int(np.sum(np.abs(triangle.diagonal()) > 1e-10 * abs(triangle[0, 0])))
        bound = -linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
        free = np.vstack([bound * (np.abs(bound) > 1e-12), np.eye(len(order) - rank)])
        return sparse.csc_array(self.entries[:, order] @ free)

    @property
    def leading(self) -> Array:
        """For each free direction, an entry of θ that it alone moves."""
        alone = np.diff(self.basis.tocsr().indptr) == 1
        return (abs(self.basis.multiply(alone[:, None])) == 1).argmax(axis=0)

    @property
    def terms_count(self) -> int:
        """How much the rows can tell: of a matrix, each says something about every column."""
        return len(self.rows) * int(np.prod(self.shape[1:]))

    def labels(self) -> list[Any]:
        """Name each free direction, for messages."""
        places = np.column_stack(np.unravel_index(self.leading, self.shape, order="F"))
        return [f"θ{place}" for place in places.tolist()]

    def _constraints(self, copy: Any) -> list[Any]:
        held = call("constraints(parameter)", self.constraints or (lambda _: []), copy)
        held = list(held) if isinstance(held, list | tuple) else [held]
        if not all(isinstance(x, _CERTIFIABLE) and x.is_dcp() for x in held):
            raise InputError(
                "constraints must return a list of convex cvxpy constraints, written with ==, <=, "
                ">= or >>, as in lambda b: [b >= 0, cp.sum(b) == 1]."
            )
        return held

    def _own(self, name: str, function: Any, value: Array, shape: tuple[int, ...]) -> Array:
        found = np.asarray(call(f"{name}(parameter, rows)", function, value, self.rows), float)
        if found.size != np.prod(shape) or len(found) not in (shape[0], value.size):
            raise InputError(f"{name} must return an array of shape {shape}; got {found.shape}.")
        if not np.isfinite(found).all():
            raise InputError(f"{name} returned values that are not finite at the solution.")
        return found.reshape(shape)


def call(signature: str, function: Any, *arguments: Any) -> Any:
    """Call a user's function, and name it if it fails."""
    try:
        return function(*arguments)
    except Exception as error:
        raise InputError(
            f"Calling {signature} raised {type(error).__name__}: "
            f"{' '.join(str(error).split())[:200]}. Check that shape= fits it, and that `rows` "
            f"is read as a NumPy array of any number of rows."
        ) from error
