"""What Θ̂ estimates, and what inference may assume about how it was fitted."""

from dataclasses import dataclass

import numpy as np

from cvxggm.arrays import Array
from cvxggm.sample.sample import Sample
from cvxggm.storable import Storable


@dataclass(frozen=True)
class Target(Storable):
    """The precision matrix or, if `standardized`, the inverse correlation matrix."""

    standardized: bool = False

    def units(self, sample: Sample) -> Array:
        """Return u such that Θ̂ is reported as the fit's over uuᵀ."""
        return np.ones(sample.p) if self.standardized else sample.scale


class Shrunken(Target):
    """Any Θ̂ that is near the truth, for which only large-sample theory holds."""


class LeastSquares(Target):
    """Each column is least squares on a given support, so degrees of freedom can be counted."""

    def charge(self, p: int) -> float:
        """Return how many more of them a fitted pair owes."""
        return 0.0


class Selected(LeastSquares):
    """Least squares on supports that the same data chose."""

    def charge(self, p: int) -> float:
        # A selected pair's t statistic is inflated by a share of order log p / n.
        return float(np.log(p)) / 2
