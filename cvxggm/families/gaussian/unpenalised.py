"""The fit that regresses each variable on all others, for centralities.

A sum over a node's edges gathers the error of a sparse fit p times over: its variance is misjudged,
and every edge that was missed lowers R². Where the rows allow, R̂⁻¹ has neither fault.
"""

from collections import Counter

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.checks.fit import ROWS_PER_VARIABLE
from cvxggm.inference.inverse import by_least_squares
from cvxggm.runtime import memory
from cvxggm.sample.sample import Sample
from cvxggm.solvers.fit import Fit


def has_room(sample: Sample) -> bool:
    """Tell whether R̂ is definite, and rests on enough rows to be inverted."""
    return sample.effective_dof >= ROWS_PER_VARIABLE * sample.p and sample.moments.excess is None


class Unpenalised(Fit):
    """Θ̂ = R̂⁻¹, which has no bias term."""

    @classmethod
    def of(cls, sample: Sample) -> "Unpenalised":
        p = sample.p
        memory.require(8 * p**2, f"The centralities of {p:,} variables", "Keep fewer variables.")
        return cls(
            sparse.csc_array(by_least_squares(sample.correlation)), np.zeros((1, 5)), Counter()
        )

    def eta(self, columns: Array) -> Array:
        return np.zeros((self.theta.shape[0], len(columns)))

    def subgradient(self, units: Array) -> None:
        return None
