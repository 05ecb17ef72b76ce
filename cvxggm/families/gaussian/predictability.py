"""The share of a variable's variance that the others explain: R² = 1 − 1/K, for K = ΣᵢᵢΘᵢᵢ."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.families.gaussian.isserlis import log_inflation_covariance, terms_with
from cvxggm.families.gaussian.scales import Scales
from cvxggm.families.gaussian.scores import scores_on
from cvxggm.inference.entries import Entries
from cvxggm.inference.weights import Measure, described


@dataclass
class Predictability(Measure):
    """Normal on Fisher's scale for the multiple correlation, arsinh √(K − 1 + offset).

    The offset allows for the noise of the predictors, which is all that is left where R² is zero.
    """

    offset: Array = field(kw_only=True)
    slope: Array = field(kw_only=True)  # of R² on that scale
    least_se: Array = field(kw_only=True)

    def columns(self, level: float) -> dict[str, Array]:
        entries = self.entries()
        centre = np.arcsinh(np.sqrt(self.estimate / (1 - self.estimate) + self.offset))
        fisher = described(Entries(centre, entries.se / self.slope, rough=entries.rough), level)
        odds = {x: np.sinh(fisher[x].clip(0, 20)) ** 2 - self.offset for x in ("lower", "upper")}
        ends = {end: 1 - 1 / (1 + x.clip(0)) for end, x in odds.items()}
        return {"estimate": self.estimate, "se": entries.se} | ends

    def entries(self) -> Entries:
        # With no predictor the scores vanish, and the error is of the next order.
        entries = super().entries()
        entries.se = np.maximum(entries.se, self.least_se)
        return entries


def measure(scales: Scales, predictors: Array, dof: float | None) -> Predictability:
    """Return the R² of every node, adjusted for its number of predictors."""
    sample, nodes = scales.sample, np.arange(scales.sample.p)
    theta, inflation = scales.fit.theta, scales.diagonal
    if sample.standardized is None:
        terms = terms_with(log_inflation_covariance(sample.correlation, theta) / sample.n)
    else:
        scores = scores_on("inverse_correlation", sample, theta, sparse.csc_array(theta.shape))
        used = scores.n * sample._to_effective / sample.effective_n  # covariates cost rows
        terms = scores.terms(nodes, nodes) * (-np.sqrt(used) / inflation[:, None])
    left = np.maximum(sample._freedom - predictors, 1)
    unexplained = np.minimum(sample._freedom / left / inflation, 1.0)
    fitted = np.maximum(1 - 1 / inflation, 1 / sample.effective_n)
    return Predictability(
        1 - unexplained,
        terms * unexplained[:, None],
        scales.variance,
        dof,
        offset=predictors / left / 2,
        slope=2 * np.sqrt(fitted) * unexplained,
        least_se=2 / sample.effective_n * unexplained,
    )
