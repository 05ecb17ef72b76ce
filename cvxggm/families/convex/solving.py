"""A convex model, solved at one λ or along a grid."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.data import frames
from cvxggm.errors import InputError
from cvxggm.estimators.tuning import Curve, Path, Scored
from cvxggm.losses import hessian, maps
from cvxggm.losses.model import Model
from cvxggm.programs import kkt
from cvxggm.programs import split as splits
from cvxggm.programs.declaration import evaluate, load
from cvxggm.programs.lagrangian import lagrangian_report
from cvxggm.programs.regression import square_root
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import Certified, Task, loosened, solve
from cvxggm.solvers.conic import Attempt, NoSolutionError
from cvxggm.solvers.newton import first_point, newton_steps
from cvxggm.solvers.settings import Settings

_NEWTON_STEPS = 3
_NAMED = ("theta", "copy")


class Point(NamedTuple):
    """θ̂, its copy, and the duals: that of the tie, then those of the constraints."""

    theta: Array
    copy: Array
    duals: list[Array]
    steps: int = 0  # how often it has been polished
    others: tuple[Array, ...] = ()  # any variables of the penalty's own
    native: splits.Point | None = None  # the same values, with a dual for each term of the penalty

    @classmethod
    def of(cls, problem: cp.Problem) -> "Point":
        theta, copy = (evaluate(side) for side in problem.constraints[0].args)
        others = tuple(evaluate(x) for x in problem.variables() if x.name() not in _NAMED)
        duals = [np.array(x.dual_value) for x in problem.constraints]
        return cls(theta.ravel("F"), copy, duals, others=others)

    @classmethod
    def of_split(cls, split: splits.Split, point: splits.Point, lam: float) -> "Point":
        copy, *others = point.variables[0].reshape(-1, *split.shape)
        tie = split.gradient(point)[0, 0].reshape(split.shape)
        duals = [tie, *split.multipliers(point, np.array([[lam]]))[0]]
        return cls(copy.ravel("F"), copy, duals, 0, tuple(others), point)

    def into(self, problem: cp.Problem, duals: list[Array]) -> cp.Problem:
        """Put these values in place."""
        named = {"theta": self.theta.reshape(self.copy.shape, order="F"), "copy": self.copy}
        places = (k for k, x in enumerate(problem.variables()) if x.name() not in _NAMED)
        return load(problem, named | dict(zip(places, self.others, strict=True)), duals)

    @property
    def bias(self) -> Array:
        return self.duals[0].ravel("F")


@dataclass
class _Fit(Task[Point]):
    model: Model
    lam: float
    start: Array | None = None

    def answers(self, attempt: Attempt) -> Iterator[Point]:
        self.attempt = attempt
        if attempt.settings.native:
            yield from _natively(self.model, self.lam, self.start, attempt.settings.tol)
        else:
            attempt.solve(problem := self.model.declare(self.lam))
            yield Point.of(problem)

    def certify(self, point: Point) -> Array:
        """Check mean gradient + ξ = 0, and that ξ is a subgradient of the penalty at the copy."""
        model = self.model
        if not np.isfinite(model.local(point.theta).terms).all():
            return kkt.FAILED
        if model.risk.tape.unread and (model.own_hessian or model.own_scores):
            return lagrangian_report(loaded(model, self.lam, point))  # it needs no derivatives
        local, entries = model.local(point.theta, point.bias), model.entries
        # Against each entry's own gradients, so that neither the loss's units nor θ's matter.
        error, size = (local.gradient + point.bias) @ entries, local.sizes @ entries
        apart = np.abs(point.theta - point.copy.ravel("F")).max()
        apart /= max(np.abs(point.theta).max(), 1)
        report = kkt.report(np.max(np.abs(error) / np.where(size > 0, size, 1.0)), apart, 0, 0, 0)
        return np.maximum(report, self._subgradient_report(point, size.max() or 1.0))

    def _subgradient_report(self, point: Point, unit: float) -> Array:
        if point.native is not None and isinstance(split := self.model.split, splits.Split):
            scaled = point.native._replace(duals=point.native.duals / unit)
            return split.report(scaled, np.array([[self.lam / unit]]), 0.0, 0.0, 0.0)
        copy = cp.Variable(self.model.shape, name="copy")
        penalty, held = self.model.regulariser(copy)
        if penalty.is_constant() and not held:
            return kkt.report(0, 0, np.abs(point.bias).max() / unit, 0, 0)
        tilted = (self.lam * penalty - cp.sum(cp.multiply(point.duals[0], copy))) / unit
        duals = [dual / unit for dual in point.duals[1:]]
        return lagrangian_report(point.into(cp.Problem(cp.Minimize(tilted), held), duals))

    def polish(self, point: Point) -> Point | None:
        """Solve again with the loss replaced by its quadratic expansion, which is far easier."""
        model = self.model
        if (
            point.steps == _NEWTON_STEPS
            or point.native
            or model.own_hessian
            or model.risk.tape.kinks
        ):
            return None
        local = model.local(point.theta)
        slope, root = local.gradient, maps.matrix(local.root(averaged=False))
        root = square_root(hessian.formed(root)) if root.shape[0] > root.shape[1] else root

        def expansion(theta: Any) -> Any:
            step = cp.vec(theta, order="F") - point.theta
            return slope @ step + cp.sum_squares(root @ step) / 2

        try:
            replace(self.attempt).solve(problem := self.model.declare(self.lam, expansion))
        except NoSolutionError:
            return None
        return Point.of(problem)._replace(steps=point.steps + 1)


def _natively(model: Model, lam: float, start: Array | None, tol: float) -> Iterator[Point]:
    split = model.split
    assert isinstance(split, splits.Split)
    return (Point.of_split(split, x, lam) for x in newton_steps(model, split, lam, start, tol))


def fit(
    model: Model, lam: float, settings: Settings, start: Array | None = None
) -> Certified[Point]:
    """Solve and certify. The native solver begins at `start`."""
    try:
        solved = solve(_Fit(model, lam, start), settings)
    except NoSolutionError:
        _check_feasible(model)
        raise
    if solved.report.max() > settings.tol:
        _check_feasible(model)
    return solved


def _check_feasible(model: Model) -> None:
    held = model.regulariser(model.variable())[1]
    if held and cp.Problem(cp.Minimize(0), held).solve(cp.CLARABEL) == np.inf:
        raise InputError("No parameter meets all of the constraints. Relax one.")


def loaded(model: Model, lam: float, point: Point) -> cp.Problem:
    """Return the declared problem with these values in place."""
    return point.into(model.declare(lam), point.duals)


@dataclass
class ConvexPath(Path):
    """A model at any λ. Its score on other rows is their mean loss."""

    model: Model
    sample: Sample
    settings: Settings
    last: Array | None = None  # the latest θ̂, from which the next fit starts

    def fit(self, lam: float, settings: Settings) -> Certified[Point]:
        """Solve at one λ."""
        solved = fit(self.model, lam, settings, self.last)
        self.last = solved.point.theta
        return solved

    def given(self, lam: Any) -> float:
        raise InputError("The lam of infer_convex is one number; put weights inside the penalty.")

    @cached_property
    def null(self) -> Array:
        """θ̂ for an infinite λ or, if the penalty cannot be zero, for λ = 1."""
        with suppress(NoSolutionError):
            return self._null_natively() if self.settings.native else self._null_by_cvxpy()
        return self.fit(1.0, loosened(self.settings)).point.theta

    def _null_natively(self) -> Array:
        model, tol = self.model, loosened(self.settings).tol
        lam = 1e6 * np.abs(first_point(model, None).sizes).max()
        point = next(_natively(model, lam, None, tol))
        assert point.native is not None and isinstance(model.split, splits.Split)
        if model.split.value(point.native.copies) > tol:
            raise NoSolutionError
        self.last = point.theta
        return point.theta

    def _null_by_cvxpy(self) -> Array:
        problem = self.model.declare(0.0)
        penalty = self.model.regulariser(problem.constraints[0].args[1])[0]
        problem = cp.Problem(problem.objective, [*problem.constraints, penalty <= 0])
        Attempt(self.settings, []).solve(problem)
        return Point.of(problem).theta

    def universal(self) -> float:
        """Return √(log d / n) times the spread of a row's gradient, taken at a fit near it."""
        lam = self._noise(self.null)
        for _ in range(2):  # the spread falls as the fit takes up the signal
            lam = self._noise(self.fit(lam, loosened(self.settings)).point.theta)
        return lam

    def span(self) -> tuple[float, float]:
        n, d = len(self.model.rows), self.model.basis.shape[1]
        largest = np.abs(self._per_entry(self.null).mean(axis=1)).max()
        usual = self.universal()
        return max(float(largest), 2 * usual), (0.05 if d < n else 0.25) * usual

    def held_out(self, rows: Array, grid: Array) -> Curve:
        rest = replace(self.model, rows=np.delete(self.model.rows, rows, axis=0), groups=None)
        return ConvexPath(rest, self.sample, self.settings.serial()).validated(
            self.model.rows[rows], grid
        )

    def validated(self, data: Any, grid: Array) -> Curve:
        fresh = frames.as_numbers(frames.as_frame(data))
        if fresh.shape[1] != self.model.rows.shape[1] or not np.isfinite(fresh).all():
            raise InputError("The validation set must have the data's columns, and no gaps.")

        others = self.model.risk.on(fresh)

        def scored(lam: float, settings: Settings) -> Scored:
            solved = self.fit(lam, settings)
            score = others.values(solved.point.theta).mean(keepdims=True)
            # A fit that interpolates the rows has no gradient, and no smaller λ will have one.
            full = np.count_nonzero(solved.point.theta) >= 0.9 * len(self.model.rows)
            saturated = full and settings.native and solved.report.max() > settings.tol
            return score, solved.report, np.array([saturated])

        return self.along(grid, scored)

    def _per_entry(self, theta: Array) -> Array:
        entries = self.model.entries
        gradients = self.model.gradients(theta)
        return (entries / entries.sum(axis=0)).T @ gradients if self.model.symmetric else gradients

    def _noise(self, theta: Array) -> float:
        gradients = self._per_entry(theta)
        d, n = gradients.shape
        variance = np.median(self.sample.dependence.of_terms(gradients))
        return float(np.sqrt(variance * np.log(max(d, 2)) / n))
