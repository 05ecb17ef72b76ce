"""The share of a variable's variance that the others explain: R² = 1 − 1/K, for K = ΣᵢᵢΘᵢᵢ."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.families.gaussian.formulas import Scales
from cvxggm.families.gaussian.isserlis import log_inflation_covariance
from cvxggm.families.gaussian.scores import scores_on
from cvxggm.inference.centrality import Measure
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.laws import Entries, critical_value
from cvxggm.sample import views
from cvxggm.variances.scores import terms_with


@dataclass(eq=False, repr=False)
class Predictability(Measure):
    """Normal on Fisher's scale for the multiple correlation, arsinh √(K − 1 + offset).

    The offset allows for the noise of the predictors, which is all that is left where R² is zero.
    """

    offset: Array
    slope: Array  # of R² on that scale
    least_se: Array

    def described(self, level: float) -> dict[str, Array]:
        entries = self.entries(np.arange(len(self.estimate)), np.array([0]))
        centre = np.arcsinh(np.sqrt(self.estimate / (1 - self.estimate) + self.offset))
        fisher = Entries(centre[:, None], entries.se / self.slope[:, None], dof=entries.dof)
        ends = np.array(fisher.interval(critical_value(level)))[..., 0]
        lower, upper = 1 - 1 / (1 + (np.sinh(ends.clip(0, 20)) ** 2 - self.offset).clip(0))
        return {"estimate": self.estimate, "se": entries.se[:, 0], "lower": lower, "upper": upper}

    def entries(self, rows: Array, columns: Array) -> Entries:
        # With no predictor the scores vanish, and the error is of the next order.
        entries = super().entries(rows, columns)
        entries.se = np.maximum(entries.se, self.least_se[rows, None])
        return entries


def measure(weights: Debiased, scales: Scales, predictors: Array) -> Predictability:
    """Return the R² of every node, adjusted for its number of predictors."""
    sample, nodes = scales.sample, np.arange(scales.sample.p)
    theta, inflation = scales.fit.theta, scales.diagonal
    if sample.standardized is None:
        terms = terms_with(log_inflation_covariance(sample.correlation, theta) / sample.n)
    else:
        scores = scores_on("inverse_correlation", sample, theta, sparse.csc_array(theta.shape))
        used = scores.n / views.divisor(sample)  # covariates cost rows
        terms = scores.terms(nodes, nodes) * (-np.sqrt(used) / inflation[:, None])
    left = np.maximum(sample.effective_dof - predictors, 1)
    unexplained = np.minimum(sample.effective_dof / left / inflation, 1.0)
    fitted = np.maximum(1 - 1 / inflation, 1 / sample.effective_n)
    return Predictability.of(
        weights,
        1 - unexplained,
        terms * unexplained[:, None],
        offset=predictors / left / 2,
        slope=2 * np.sqrt(fitted) * unexplained,
        least_se=2 / sample.effective_n * unexplained,
    )
