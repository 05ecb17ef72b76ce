"""What `infer_convex` returns."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from cvxggm.arrays import Array
from cvxggm.estimators.tuning import Tuning, penalty_sentence
from cvxggm.families.base import Network, Reported
from cvxggm.families.convex.solving import Point, loaded
from cvxggm.families.convex.step import Stepper
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.outcome import About, BaseParameters
from cvxggm.inference.pairs import Pairs
from cvxggm.losses import hessian as hessians
from cvxggm.losses import maps
from cvxggm.losses.expansion import Expansion
from cvxggm.losses.model import Model
from cvxggm.programs.kkt import KKTReport
from cvxggm.report.references import PAPER, STEP
from cvxggm.runtime import memory
from cvxggm.runtime.parallel import SERIAL
from cvxggm.solvers.settings import Job, resolve
from cvxggm.variances.independent import Sandwich


class ConvexResult(BaseParameters, Reported):
    """Intervals and tests for the minimiser of a convex loss, from `infer_convex`.

    For a symmetric matrix it is also a `Network`, whose edges are the entries off the diagonal.

    Attributes
    ----------
    parameters : Estimates
        The de-biased estimates, in the variable's shape.
    theta : ndarray
        The penalised estimate θ̂.
    eta : ndarray
        The bias term ξ: the solved dual, with mean gradient + ξ = 0. It has the shape of θ̂.
    hessian, inverse : ndarray
        The Hessian H of the mean loss at θ̂, and the surrogate M for its inverse, such that the
        estimate is ``theta + M @ eta``, unless the summary names a second solve. For a matrix they
        are over its entries by rows, as ``theta.ravel()`` and `table` have them.
    lam, tuning, solver, kkt
        As in `Solution`.
    notes : tuple of str
        Reasons to doubt the intervals. Each was also given as a warning.
    """

    theta: Array
    lam: float
    tuning: Tuning | None
    solver: str
    kkt: KKTReport
    _model: Model
    _point: dict[str, Any]
    _lines: dict[str, str]
    _inverse: Any = None  # M, in the free directions

    _title = "Convex M-estimator"

    def __init__(
        self,
        model: Model,
        point: Point,
        inverse: Any,
        parameters: Estimates,
        chosen: tuple[float, Tuning | None],
        solved: tuple[str, KKTReport],
        facts: dict[str, str],
        notes: Sequence[str],
        missed: Sequence[str],
    ) -> None:
        self._model, self._inverse = model, inverse
        self._point = point._replace(native=None)._asdict()
        self.parameters, self.theta = parameters, point.theta.reshape(model.shape, order="F")
        (self.lam, self.tuning), (self.solver, self.kkt), self._lines = chosen, solved, facts
        super().__init__(notes, missed)

    @property
    def eta(self) -> Array:
        return Point(**self._point).bias.reshape(self.theta.shape, order="F")

    @property
    def hessian(self) -> Array:
        return self._by_rows(hessians.array(self._model.hessian(self.theta.ravel("F"))))

    @property
    def inverse(self) -> Array:
        model, inverse = self._model, self._surrogate
        memory.require(2 * self.theta.size**2, "The surrogate inverse", "Use fewer parameters.")
        return self._by_rows(maps.dense(model.full(model.full(inverse).T)))

    def problem(self) -> cp.Problem:
        """Return the cvxpy problem with its values in place. Its first constraint's dual is ξ."""
        return loaded(self._model, self.lam, Point(**self._point))

    @property
    def about(self) -> About:
        penalty = ", plus a penalty" * bool(self._model.penalty)
        again = (
            "As one step was too short, the program was solved again without the penalty on the "
            "clearly non-zero entries, and the step taken from there."
        )
        methods = [
            f"We minimised the mean of a convex loss over {len(self._model.rows):,} observations"
            f"{penalty}.",
            *penalty_sentence(self.lam, self.tuning),
            f"The estimate was de-biased by one step ({STEP}; {PAPER}). Standard errors came from "
            f"the scores of the observations ({self._lines['errors']}).",
            *[again] * ("step" in self._lines),
        ]
        return About(self._title, self._lines, methods, {"parameters": self.parameters}, {"": self})

    @cached_property
    def _surrogate(self) -> Any:
        """M. An earlier release did not store it, so for its results it is made again."""
        if self._inverse is not None:
            return self._inverse
        point = Point(**self._point)
        at, job = Expansion(self._model, point.theta, point.bias), Job("", self.solver, False, 0)
        return Stepper(None, Sandwich(), resolve(job))(at).inverse

    def _by_rows(self, matrix: Array) -> Array:
        order = np.arange(self.theta.size).reshape(self.theta.shape, order="F").ravel()
        return matrix[np.ix_(order, order)]


class ConvexNetwork(Network, ConvexResult):
    """The same for a symmetric matrix, with the tables and figures of a network."""

    _title = "Network from a convex loss"

    @cached_property
    def pairs(self) -> Pairs:  # type: ignore[override]
        return Pairs(self.parameters.debiased, SERIAL)
