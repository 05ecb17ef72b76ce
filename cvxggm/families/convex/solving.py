"""A convex model, solved at one λ or along a grid."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.data import frames
from cvxggm.errors import InputError
from cvxggm.estimators.tuning import Curve, Path, Scored
from cvxggm.programs import kkt
from cvxggm.programs.declaration import evaluate, load
from cvxggm.programs.lagrangian import lagrangian_report
from cvxggm.programs.model import Model
from cvxggm.programs.regression import square_root
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import Certified, Task, loosened, solve
from cvxggm.solvers.conic import Attempt, NoSolutionError
from cvxggm.solvers.settings import Settings

_NEWTON_STEPS = 3


class Point(NamedTuple):
    """θ̂, its copy, and the duals: that of the tie, then those of the constraints."""

    theta: Array
    copy: Array
    duals: list[Array]
    steps: int = 0  # how often it has been polished

    @classmethod
    def of(cls, problem: cp.Problem) -> "Point":
        theta, copy = (evaluate(side) for side in problem.constraints[0].args)
        return cls(theta.ravel("F"), copy, [np.array(x.dual_value) for x in problem.constraints])

    @property
    def bias(self) -> Array:
        return self.duals[0].ravel("F")


@dataclass
class _Fit(Task[Point]):
    model: Model
    lam: float

    def answers(self, attempt: Attempt) -> Iterator[Point]:
        self.attempt = attempt
        attempt.solve(problem := self.model.declare(self.lam))
        yield Point.of(problem)

    def certify(self, point: Point) -> Array:
        """Check mean gradient + ξ = 0, and that ξ is a subgradient of the penalty at the copy."""
        model = self.model
        if not np.isfinite(model.values(point.theta)).all():
            return kkt.FAILED
        if model.own_hessian or model.own_scores:  # it may have kinks, and they prove nothing
            return lagrangian_report(loaded(model, self.lam, point))
        gradients, copy = model.gradients(point.theta), cp.Variable(model.shape, name="copy")
        # Against each entry's own gradients, so that neither the loss's units nor θ's matter.
        error = model.entries.T @ (gradients.mean(axis=1) + point.bias)
        size = np.sqrt(np.mean((model.entries.T @ gradients) ** 2, axis=1))
        apart = np.abs(point.theta - point.copy.ravel("F")).max() / max(
            np.abs(point.theta).max(), 1
        )
        report = kkt.report(np.max(np.abs(error) / np.where(size > 0, size, 1.0)), apart, 0, 0, 0)
        penalty, held = model.regulariser(copy)
        if penalty.is_constant() and not held:
            return np.maximum(report, kkt.report(0, 0, np.abs(point.bias).max() / size.max(), 0, 0))
        tilted = (self.lam * penalty - cp.sum(cp.multiply(point.duals[0], copy))) / size.max()
        duals = [dual / size.max() for dual in point.duals[1:]]
        rest = load(cp.Problem(cp.Minimize(tilted), held), {"copy": point.copy}, duals)
        return np.maximum(report, lagrangian_report(rest))

    def polish(self, point: Point) -> Point | None:
        """Solve again with the loss replaced by its quadratic expansion, which is far easier."""
        if point.steps == _NEWTON_STEPS or self.model.own_hessian:
            return None
        slope = self.model.gradients(point.theta).mean(axis=1)
        root = square_root(self.model.hessian(point.theta))

        def expansion(theta: Any) -> Any:
            step = cp.vec(theta, order="F") - point.theta
            return slope @ step + cp.sum_squares(root @ step) / 2

        try:
            replace(self.attempt).solve(problem := self.model.declare(self.lam, expansion))
        except NoSolutionError:
            return None
        return Point.of(problem)._replace(steps=point.steps + 1)


def fit(model: Model, lam: float, settings: Settings) -> Certified[Point]:
    """Solve and certify."""
    try:
        return solve(_Fit(model, lam), settings)
    except NoSolutionError as error:
        held = model.regulariser(model.variable())[1]
        if held and cp.Problem(cp.Minimize(0), held).solve(cp.CLARABEL) == np.inf:
            raise InputError("No parameter meets all of the constraints. Relax one.") from error
        raise


def loaded(model: Model, lam: float, point: Point) -> cp.Problem:
    """Return the declared problem with these values in place."""
    values = {"theta": point.theta.reshape(model.shape, order="F"), "copy": point.copy}
    return load(model.declare(lam), values, point.duals)


@dataclass
class ConvexPath(Path):
    """A model at any λ. Its score on other rows is their mean loss."""

    model: Model
    sample: Sample
    settings: Settings

    def given(self, lam: Any) -> float:
        raise InputError("The lam of infer_convex is one number; put weights inside the penalty.")

    @cached_property
    def null(self) -> Array:
        """θ̂ for an infinite λ or, if the penalty cannot be zero, for λ = 1."""
        problem = self.model.declare(0.0)
        penalty = self.model.regulariser(problem.constraints[0].args[1])[0]
        problem = cp.Problem(problem.objective, [*problem.constraints, penalty <= 0])
        try:
            Attempt(self.settings, []).solve(problem)
        except NoSolutionError:
            return fit(self.model, 1.0, loosened(self.settings)).point.theta
        return Point.of(problem).theta

    def universal(self) -> float:
        """Return √(log d / n) times the spread of a row's gradient, taken at a fit near it."""
        lam = self._noise(self.null)
        for _ in range(2):  # the spread falls as the fit takes up the signal
            lam = self._noise(fit(self.model, lam, loosened(self.settings)).point.theta)
        return lam

    def span(self) -> tuple[float, float]:
        n, d = len(self.model.rows), self.model.basis.shape[1]
        largest = np.abs(self._per_entry(self.null).mean(axis=1)).max()
        usual = self.universal()
        return max(float(largest), 2 * usual), (0.05 if d < n else 0.25) * usual

    def held_out(self, rows: Array, grid: Array) -> Curve:
        rest = replace(self.model, rows=np.delete(self.model.rows, rows, axis=0))
        return ConvexPath(rest, self.sample, self.settings.serial()).validated(
            self.model.rows[rows], grid
        )

    def validated(self, data: Any, grid: Array) -> Curve:
        fresh = frames.as_numbers(frames.as_frame(data))
        if fresh.shape[1] != self.model.rows.shape[1] or not np.isfinite(fresh).all():
            raise InputError("The validation set must have the data's columns, and no gaps.")

        def scored(lam: float, settings: Settings) -> Scored:
            solved = fit(self.model, lam, settings)
            score = self.model.values(solved.point.theta, fresh).mean(keepdims=True)
            return score, solved.report, np.array([False])

        return self.along(grid, scored)

    def _per_entry(self, theta: Array) -> Array:
        entries = self.model.entries
        return (entries.T @ self.model.gradients(theta)) / entries.sum(axis=0)[:, None]

    def _noise(self, theta: Array) -> float:
        gradients = self._per_entry(theta)
        d, n = gradients.shape
        variance = np.median(self.sample.dependence.of_terms(gradients))
        return float(np.sqrt(variance * np.log(max(d, 2)) / n))
