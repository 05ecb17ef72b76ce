"""The default estimator, whose intervals keep their level on real edges too."""

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.sample import Sample
from cvxggm.errors import InputError
from cvxggm.estimators import selection
from cvxggm.estimators.base import Estimator, check_report
from cvxggm.estimators.criteria import support_graph, support_sizes
from cvxggm.estimators.nodewise import (
    NodewiseSqrtLasso,
    pilot_settings,
    refuse_dependent_columns,
    refuse_exact_fits,
    regression_seconds,
)
from cvxggm.estimators.penalty import Penalty, edge_mask
from cvxggm.estimators.solution import Tuning
from cvxggm.estimators.tuning import Universal
from cvxggm.programs.refit import Refit
from cvxggm.solvers.fit import Fit, WarmStart
from cvxggm.solvers.nodewise import solve_nodewise
from cvxggm.solvers.settings import Job, Settings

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

    _nodewise = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.support is not None and not isinstance(self.lam, Universal):
            raise InputError("NodewiseRefit selects nothing when given a support: leave lam out.")

    def _job(self, sample: Sample) -> Job:
        return Job(type(self).__name__, cp.CLARABEL, True, regression_seconds(sample.p))

    def _whole_job(self, sample: Sample) -> Job:
        job = super()._whole_job(sample)
        return job._replace(seconds=job.seconds + 2 * regression_seconds(sample.p))

    def _search_cost(self, sample: Sample) -> float:
        # A selected pair's t statistic is inflated by a share of order log p / n.
        return 0.0 if self.support is not None else float(np.log(sample.p)) / 2

    def _choose(self, sample: Sample, settings: Settings) -> tuple[float | Array, Tuning | None]:
        if self.support is not None:
            return 0.0, None
        return NodewiseSqrtLasso(self.lam)._choose(sample, pilot_settings(sample, settings))

    def _fit(self, sample: Sample, lam: float | Array, settings: Settings, warm: WarmStart) -> Fit:
        if self.support is None:
            support = _selected(sample, lam, pilot_settings(sample, settings))
        else:
            mask = edge_mask(self.support, sample, "support")
            if (crowded := np.flatnonzero(mask.sum(axis=0) > sample.dof - 3)).size:
                raise InputError(
                    f"The support gives {listing(sample.names[j] for j in crowded)} more "
                    f"neighbours than n = {sample.n} observations can fit. Use a sparser one."
                )
            support = selection.padded(sparse.csr_array(mask), np.arange(sample.p))
        return solve_nodewise(Refit(support), sample, "hat", settings, warm)

    def _check_fit(self, sample: Sample, fit: Fit) -> None:
        refuse_exact_fits(sample, fit)


def _selected(sample: Sample, lam: float | Array, settings: Settings) -> Array:
    graphs: list[sparse.csr_array] = []
    warm = WarmStart()
    for penalty in (_STRONG * lam, lam):
        fit = NodewiseSqrtLasso()._fit(sample, penalty, settings, warm)
        refuse_dependent_columns(sample, fit)
        # A Lasso that nearly interpolates says little about the support, so that node starts bare.
        usable = support_sizes(fit.theta) <= max(sample.dof // 2, 1)
        if not graphs and usable.mean() < 0.5:
            refuse_exact_fits(sample, fit)
        if usable.any():
            check_report(fit.report[usable], settings)
        graphs.append(sparse.csr_array(support_graph(fit.theta).multiply(usable[:, None])))
    strong, screened = graphs
    return selection.select(sample, screened, strong, settings.workers)
