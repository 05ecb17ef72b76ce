"""What an estimator's program must offer, and the checks on whatever it returns."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np

from cvxggm.arguments import listing
from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.checks.redundancy import refuse_dependent
from cvxggm.errors import InputError
from cvxggm.estimators.criteria import COLUMNS, Layout
from cvxggm.estimators.tuning import Rule
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import check_report
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.settings import Job, Settings


def universal(sample: Sample) -> float:
    """Return λ₀ = √(log p / n), for the effective n."""
    return float(np.sqrt(np.log(sample.p) / sample.effective_n))


class Program(ABC):
    """A convex program for Θ̂, for any sample and any λ."""

    layout: ClassVar[Layout] = COLUMNS
    lam_axes: ClassVar[int] = 1  # 1 if λ may differ by node, 2 if by entry

    @abstractmethod
    def job(self, name: str, sample: Sample, rule: Rule) -> Job:
        """Describe all the fits that the rule will ask for, or refuse them."""

    @abstractmethod
    def fit(self, sample: Sample, lam: Any, settings: Settings, warm: WarmStart) -> Fit:
        """Solve at a given penalty."""

    @abstractmethod
    def problem(self, fit: Any, sample: Sample, lam: Any, j: Any, units: Array) -> cp.Problem:
        """Build the full cvxpy problem of a fit's node j, with the solved values in place."""

    def penalty_units(self, sample: Sample) -> Array:
        """Return the standard deviations of the variables, as the penalty sees them."""
        return np.ones(sample.p)

    def universal(self, sample: Sample, settings: Settings) -> float | Array:
        """Return λ₀ in the penalty's units: times the geometric mean of those variances."""
        return universal(sample) * float(np.exp(2 * np.log(self.penalty_units(sample)).mean()))

    def tuned(self, sample: Sample, settings: Settings) -> tuple["Program", Settings]:
        """Return the program whose λ a rule is to choose, and its settings."""
        return self, settings

    def checked_fit(self, sample: Sample, lam: Any, settings: Settings) -> Fit:
        """Solve, and refuse a fit that is not optimal or gives no precision matrix."""
        fit = self.fit(sample, lam, settings, WarmStart())
        refuse_exact_fits(sample, fit)
        check_report(fit.report, settings)
        return fit


def refuse_dependent_columns(sample: Sample, fit: Fit) -> Array:
    """Raise if a few columns fit another exactly. Return the nodes that many columns fit so."""
    exact = np.flatnonzero(fit.theta.diagonal() > 1 / EXACT_FIT)
    for node in exact:
        column = np.abs(fit.theta[:, [node]].toarray().ravel())
        involved = np.flatnonzero(column > 1e-4 * column[node])
        if len(involved) <= sample.dof / 2:  # too few to fit exactly by chance
            refuse_dependent(involved, sample.names)
    return exact


def refuse_exact_fits(sample: Sample, fit: Fit) -> None:
    """Raise if a regression leaves no residual, so that its column of Θ̂ is infinite."""
    exact = refuse_dependent_columns(sample, fit)
    if exact.size:
        raise InputError(
            f"λ is too small for n = {sample.n}: the regressions of "
            f"{listing((sample.names[j] for j in exact), 3)} fit exactly, which leaves no noise to "
            f"measure. Use a larger lam: λ₀ is {universal(sample):.3g} here, and strongly "
            f"correlated data can need more."
        )
