"""A fit on a definite stand-in for R̂, made to de-bias against the indefinite R̂ itself."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.solvers.fit import Fit

_MOST_INFLATION = 3.0


@dataclass(eq=False)
class IndefiniteFit(Fit):
    """With E = R̂ less its stand-in, η = I − R̂Θ̂ is the solved one less EΘ̂.

    Making a matrix definite inflates its residual variances, so each column of Θ̂ is also scaled to
    the residual variance that it leaves under R̂.
    """

    solved: Fit
    excess: Array
    factors: Array

    @classmethod
    def of(cls, fit: Fit, stand_in: Array, excess: Array) -> "IndefiniteFit":
        inflated, change = (
            fit.theta.T.multiply(fit.theta.T @ matrix).sum(axis=1) for matrix in (stand_in, excess)
        )
        factors = 1 / np.maximum(1 + change / inflated, 1 / _MOST_INFLATION)
        theta = sparse.csc_array(fit.theta @ sparse.diags_array(factors))
        return cls(theta, fit.report, fit.repairs, fit, excess, factors)

    def eta(self, columns: Array) -> Array:
        identity = np.arange(len(self.excess))[:, None] == columns
        eta = self.solved.eta(columns) - self.excess @ self.solved.theta[:, columns]
        return identity - (identity - eta) * self.factors[columns]

    def subgradient(self, units: Array) -> Array | None:
        return self.solved.subgradient(units)
