"""The default estimator, whose intervals keep their level on real edges too."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.names import edge_mask
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator
from cvxggm.estimators.criteria import support_graph, support_sizes
from cvxggm.estimators.nodewise import PILOT, Nodewise, pilot_settings
from cvxggm.estimators.parts import Parts
from cvxggm.estimators.program import Program, refuse_dependent_columns, refuse_exact_fits
from cvxggm.estimators.targets import LeastSquares, Selected
from cvxggm.estimators.tuning import Fixed, Penalty, Rule, Universal, as_rule
from cvxggm.programs.refit import Refit
from cvxggm.sample.sample import Sample
from cvxggm.selection import stepwise
from cvxggm.solvers.attempts import check_report
from cvxggm.solvers.fit import WarmStart
from cvxggm.solvers.nodewise import NodewiseFit, solve_nodewise
from cvxggm.solvers.settings import Settings

# Just above √2·λ₀, the level that the largest of p null correlations reaches.
_STRONG = 1.5


@dataclass(frozen=True)
class NodewiseRefit(Estimator):
    """For each standardised column j, min ‖Xⱼ − X₋ⱼγ‖²/(2n) with γ = 0 off a selected support.

    The dual of that constraint is X₋ⱼᵀr/n, which gives η. Nothing is shrunk, so inference can
    count the degrees of freedom that each regression spent. The supports come from the square-root
    Lasso, stepwise regression and a second search among the neighbours of neighbours.

    Parameters
    ----------
    lam : float, one value per node, or tuning rule
        The penalty of the square-root Lasso that starts the selection.
    support : p×p boolean matrix or pairs of names, optional
        Fit these edges, and select nothing.
    """

    lam: Penalty = field(default_factory=Universal)
    support: Any = None

    _methods = (
        "least-squares regressions of each variable on its neighbours, which were selected by the "
        "square-root Lasso (Belloni et al., 2011) and stepwise tests"
    )

    def _parts(self) -> Parts:
        rule = as_rule(self.lam)
        if self.support is None:
            return Parts(Selecting(Refit), rule, Selected())
        if not isinstance(rule, Universal):
            raise InputError("NodewiseRefit selects nothing when given a support: leave lam out.")
        return Parts(OnSupport(Refit, support=self.support), Fixed(0.0), LeastSquares())


class Selecting(Nodewise):
    """Least squares on the supports that a square-root Lasso at λ starts the search for."""

    def peak(self, sample: Sample, rule: Rule) -> float:
        # With n > p the selection inverts R̂, and screens the inverse.
        return super().peak(sample, rule) + 3.2 * sample.p**2 * (sample.effective_dof > sample.p)

    def pilots(self, rule: Rule) -> int:
        return 2

    def tuned(self, sample: Sample, settings: Settings) -> tuple[Program, Settings]:
        return PILOT, pilot_settings(sample.p, settings)

    def fit(self, sample: Sample, lam: Any, settings: Settings, warm: WarmStart) -> NodewiseFit:
        program = self.regression(self.supports(sample, lam, settings))
        return solve_nodewise(program, sample, self.tau, settings, warm)

    def supports(self, sample: Sample, lam: Any, settings: Settings) -> Array:
        return _selected(sample, lam, pilot_settings(sample.p, settings))


@dataclass(frozen=True)
class OnSupport(Selecting):
    """Least squares on the supports that the user gave."""

    support: Any = None

    def supports(self, sample: Sample, lam: Any, settings: Settings) -> Array:
        mask = edge_mask(self.support, sample.names, "support")
        if (crowded := np.flatnonzero(mask.sum(axis=0) > sample.dof - 3)).size:
            raise InputError(
                f"The support gives {listing(sample.names[j] for j in crowded)} more "
                f"neighbours than n = {sample.n} observations can fit. Use a sparser one."
            )
        return stepwise.padded(sparse.csr_array(mask), np.arange(sample.p))


def _selected(sample: Sample, lam: float | Array, settings: Settings) -> Array:
    graphs: list[sparse.csr_array] = []
    warm = WarmStart()
    for penalty in (_STRONG * lam, lam):
        fit = PILOT.fit(sample, penalty, settings, warm)
        refuse_dependent_columns(sample, fit)
        # A Lasso that nearly interpolates says little about the support, so that node starts bare.
        usable = support_sizes(fit.theta) <= max(sample.effective_dof // 2, 1)
        if not graphs and usable.mean() < 0.5:
            refuse_exact_fits(sample, fit)
        if usable.any():
            check_report(fit.report[usable], settings)
        graphs.append(sparse.csr_array(support_graph(fit.theta).multiply(usable[:, None])))
    strong, screened = graphs
    return stepwise.select(
        sample.moments.gram, sample.effective_dof, screened, strong, settings.workers
    )
