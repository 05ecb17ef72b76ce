"""How the regressions of a pair's two ends make one edge weight, with its scores."""

import numpy as np

from cvxggm.arrays import Array
from cvxggm.families.nodewise.regressions import NodeRegressions
from cvxggm.storable import Storable
from cvxggm.variances.scores import Scores


class OneEnd(Scores, Storable):
    """The weight of k → j is k's coefficient in the regression of j, times `unit[k, j]`."""

    regressions: NodeRegressions
    unit: Array

    def __init__(self, regressions: NodeRegressions, unit: Array | float) -> None:
        self.regressions, self.unit = regressions, np.full(regressions.beta.shape, unit)

    @property
    def n(self) -> int:  # type: ignore[override]
        return self.regressions.n

    @property
    def estimate(self) -> Array:
        return self.regressions.debiased * self.unit

    def terms(self, first: Array, second: Array) -> Array:
        terms = self.regressions.terms(first, second)
        terms *= self.unit[first, second, None]
        return terms

    def model_covariance(self, first: Array, second: Array) -> Array | None:
        own, unit = self.regressions.model_covariance(first, second), self.unit[first, second]
        return None if own is None else own * np.outer(unit, unit)


class BothEnds(OneEnd):
    """The weight is the sum of two such parts, whose errors are related by their shared rows."""

    @property
    def estimate(self) -> Array:
        return super().estimate + super().estimate.T

    def terms(self, first: Array, second: Array) -> Array:
        return super().terms(first, second) + super().terms(second, first)

    def model_covariance(self, first: Array, second: Array) -> None:
        return None
