"""The path that every estimator takes from data to a certified solution."""

import logging
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from cvxggm.arrays import Array
from cvxggm.data.sample import Sample, as_sample
from cvxggm.errors import ConvergenceWarning, InputError, SolverError, warn
from cvxggm.estimators.penalty import Penalty, check_penalty, penalty_values
from cvxggm.estimators.solution import Solution, Tuning
from cvxggm.estimators.tuning import Search, Universal, universal
from cvxggm.programs import kkt
from cvxggm.runtime.parallel import column_blocks
from cvxggm.solvers.conic import NoSolutionError
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.settings import Job, Settings, resolve

logger = logging.getLogger("cvxggm")

# Past this residual a solution is not inaccurate but wrong, and is not handed out.
_USELESS = 0.1


@dataclass(frozen=True)
class Estimator(ABC):
    """A convex program for Θ̂ and a rule for its penalty: the base class of all estimators.

    To write your own, subclass `ColumnEstimator` or `MatrixEstimator`.
    """

    _nodewise: ClassVar[bool] = False
    _lam_ndim: ClassVar[int] = 0  # 1 if λ may differ by node, 2 if by entry

    def __post_init__(self) -> None:
        check_penalty(self._rule)

    def solve(self, data: Any, solver: str = "auto", **options: Any) -> Solution:
        """Choose λ, solve the program and certify the answer.

        Parameters
        ----------
        data : DataFrame, array or Sample
            Observations in rows.
        solver : str
            "auto", "native" or the name of a cvxpy solver, in any letter case.
        **options
            ``tol``: the KKT residual to reach; 1e-6 natively and 1e-5 through cvxpy.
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
        sample = as_sample(data)
        return self._solve(sample, resolve(self._whole_job(sample), solver, **options))

    def _solve(self, sample: Sample, settings: Settings) -> Solution:
        self._check_sample(sample)
        lam, tuning = self._choose(sample, settings)
        fit, settings = self._best_fit(sample, lam, settings)
        self._check_fit(sample, fit)
        check_report(fit.report, settings)
        logger.info("%s by %s: %r", settings.job.name, settings.solver, kkt.worst([fit.report]))
        units, cost = self._units(sample), self._search_cost(sample)
        return Solution(self, sample, lam, settings.solver, tuning, fit, units, cost)

    def _best_fit(
        self, sample: Sample, lam: float | Array, settings: Settings
    ) -> tuple[Fit, Settings]:
        """Return the fit of the chosen solver or, if that misses, the spare solver's better one."""
        tried = []
        for solver in filter(None, (settings.solver, settings.spare)):
            attempt = replace(settings, solver=solver)
            try:
                tried.append((self._fit(sample, lam, attempt, WarmStart()), attempt))
            except NoSolutionError:
                if not tried and solver == (settings.spare or settings.solver):
                    raise
            if tried and tried[-1][0].report.max() <= settings.tol:
                break
        return min(tried, key=lambda pair: pair[0].report.max())

    def _choose(self, sample: Sample, settings: Settings) -> tuple[float | Array, Tuning | None]:
        rule = self._rule
        if isinstance(rule, Universal):
            return rule.factor * self._universal(sample, settings), None
        if isinstance(rule, Search):
            tuning = rule._search(self, sample, settings)
            return tuning.lam, tuning
        return penalty_values(rule, sample, self._lam_ndim, type(self).__name__), None

    def _whole_job(self, sample: Sample) -> Job:
        job = self._job(sample)
        fits = 1 + (self._rule._fits if isinstance(self._rule, Search) else 0)
        return job._replace(seconds=fits * job.seconds)

    @property
    def _rule(self) -> Penalty:
        return getattr(self, "lam", 0.0)

    @property
    def _searches(self) -> bool:
        return isinstance(self._rule, Search)

    @abstractmethod
    def _job(self, sample: Sample) -> Job:
        """Describe one fit."""

    @abstractmethod
    def _fit(self, sample: Sample, lam: float | Array, settings: Settings, warm: WarmStart) -> Fit:
        """Solve at a given penalty."""

    def _universal(self, sample: Sample, settings: Settings) -> float | Array:
        """Return λ₀, in the units that this estimator's penalty has."""
        return universal(sample)

    def _largest(self, sample: Sample) -> float:
        """Return the penalty above which no edge is left."""
        return largest_entry(sample, np.ones(sample.p))

    def _units(self, sample: Sample) -> Array:
        """Return the scale on which Θ̂ is reported."""
        return sample.scale

    def _search_cost(self, sample: Sample) -> float | None:
        """Return the degrees of freedom that choosing a support cost, if Θ̂ is least squares."""
        return None

    def _check_sample(self, sample: Sample) -> None:  # noqa: B027
        """Refuse data on which the program has no solution."""

    def _check_fit(self, sample: Sample, fit: Fit) -> None:  # noqa: B027
        """Refuse a fit that gives no precision matrix."""


def check_estimator(estimator: Any) -> Estimator:
    """Return an estimator, or say what one looks like."""
    if not isinstance(estimator, Estimator):
        raise InputError(
            f"estimator must be an instance such as NodewiseRefit() or GraphicalLasso(lam=0.1); "
            f"got {estimator!r}."
        )
    return estimator


def largest_entry(sample: Sample, scale: Array) -> float:
    """Return the largest off-diagonal entry of R̂ on this scale, in absolute value."""
    largest = 0.0
    for block in column_blocks(sample.p):
        rows = np.abs(sample.correlation[block]) * np.outer(scale[block], scale)
        rows[np.arange(len(block)), block] = 0.0
        largest = max(largest, rows.max())
    return float(largest)


def check_report(report: Array, settings: Settings) -> None:
    """Warn of a solution that missed its tolerance, and refuse one that is useless."""
    worst = kkt.worst([report])
    if worst.residual <= settings.tol:
        return
    part = max(vars(worst), key=vars(worst).__getitem__).replace("_", " ")
    message = (
        f"{settings.solver} left {settings.job.name} with a KKT residual of {worst.residual:.1e} "
        f"({part}), above the tolerance {settings.tol:g}. Try another solver, more iterations "
        f"or a larger lam."
    )
    if worst.residual > max(_USELESS, settings.tol):
        raise SolverError(message)
    warn(message, ConvergenceWarning)
