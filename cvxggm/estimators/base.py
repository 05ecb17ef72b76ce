"""The base class of all estimators."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

from cvxggm.data.kinds import COVARIANCE, OBSERVED, Part
from cvxggm.errors import InputError
from cvxggm.estimators.equality import ByValue
from cvxggm.estimators.parts import Parts
from cvxggm.estimators.solution import Solution
from cvxggm.sample.sample import Sample, as_sample
from cvxggm.solvers.attempts import convergence_notes
from cvxggm.solvers.settings import Job, resolve
from cvxggm.storable import Storable

logger = logging.getLogger("cvxggm")
GAUSSIAN = Part("infer", OBSERVED | {COVARIANCE})


@dataclass(frozen=True)
class Estimator(ByValue, Storable, ABC):
    """A convex program for Θ̂ and a rule for its penalty: the base class of all estimators.

    To write your own, subclass `ColumnEstimator` or `MatrixEstimator`.
    """

    _methods: ClassVar[str] = "a convex program of our own ({name})"  # in a methods text

    @abstractmethod
    def _parts(self) -> Parts:
        """Return the program, the rule and the target that the fields describe."""

    def __post_init__(self) -> None:
        self._parts()  # each part checks its own fields

    def solve(self, data: Any, solver: str = "auto", **options: Any) -> Solution:
        """Choose λ, solve the program and certify the answer.

        Parameters
        ----------
        data : DataFrame, array or Sample
            Observations in rows.
        solver : str
            "auto", "native" or the name of a cvxpy solver, in any letter case.
        **options
            ``tol``: the KKT residual to reach; 1e-6 for a built-in estimator solved natively,
            and otherwise 1e-5.
            ``polish``: whether Newton steps may finish an answer that misses it; True.
            ``n_jobs``: joblib workers; all cores for native work, and one for cvxpy.
            ``progress``: whether to show a bar; by default, for long work that is being watched.
            All others go to the named cvxpy solver.

        Returns
        -------
        Solution

        Warns
        -----
        ConvergenceWarning
            If the KKT residual is above the tolerance.
        """
        GAUSSIAN.check_options(options)
        sample = as_sample(data)
        settings = resolve(job(self, sample), solver, **options)
        with convergence_notes() as missed:
            lam, tuning, fit = self._parts().solve(sample, settings)
        solver = settings.answered(fit.repairs, len(fit.report))
        solution = Solution(self, sample, lam, solver, tuning, fit, tuple(missed))
        logger.info("%s by %s: %r", settings.job.name, solver, solution.kkt)
        return solution


def parts_of(estimator: Estimator) -> Parts:
    """Return an estimator's program, rule and target."""
    return estimator._parts()


def in_words(estimator: Estimator) -> str:
    """Name an estimator for a methods text."""
    if getattr(estimator, "support", None) is not None:
        return f"{estimator._methods.partition(' of ')[0]} on given edges"
    return estimator._methods.format(name=type(estimator).__name__)


def job(estimator: Estimator, sample: Sample) -> Job:
    """Describe all the work of an estimator on a sample."""
    parts = estimator._parts()
    return parts.program.job(type(estimator).__name__, sample, parts.rule)


def check_estimator(estimator: Any) -> Estimator:
    """Return an estimator, or say what one looks like."""
    if not isinstance(estimator, Estimator):
        raise InputError(
            f"estimator must be an instance such as NodewiseRefit() or GraphicalLasso(lam=0.1); "
            f"got {estimator!r}."
        )
    return estimator
