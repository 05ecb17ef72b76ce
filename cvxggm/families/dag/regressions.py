"""Each node regressed on its predecessors.

The nodewise program on the first m variables of the order does double duty. Its last column is the
regression of node m on its predecessors, and its Θ̂ is the surrogate inverse for node m + 1.
"""

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.estimators.parts import Parts
from cvxggm.families.nodewise.ends import OneEnd
from cvxggm.families.nodewise.regressions import LinearRegressions, Node
from cvxggm.inference import inverse
from cvxggm.inference.debiased import Tabulated
from cvxggm.inference.labels import Labels
from cvxggm.runtime import memory
from cvxggm.sample import views
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import Certified
from cvxggm.solvers.settings import Settings
from cvxggm.variances.independent import Dependence
from cvxggm.variances.scores import terms_with


def solve(
    m: int, settings: Settings, sample: Sample, order: Array, parts: Parts
) -> Certified[Node]:
    """Return the regression of node m, with the surrogate inverse for the next node."""
    fit = parts.solve(views.among(sample, order[:m]), settings)[2]
    column = fit.theta[:, [m - 1]].toarray()[:, 0]  # (−β̂, 1)/τ²
    bias = -fit.eta(np.array([m - 1]))[:-1, 0] / column[-1]  # Xᵀr/n
    node = Node(order[: m - 1], -column[:-1] / column[-1], bias, inverse.of_fit(fit))
    return Certified(node, fit.report.max(axis=0), fit.repairs)


def joined(sample: Sample, order: Array, solved: list[Node]) -> LinearRegressions:
    """Pass each surrogate inverse on to the next node, given the solves of all but the first."""
    none = np.empty(0)
    nodes = [Node(order[:0], none, none, sparse.csc_array(np.ones((1, 1)))), *solved]
    inverses = [sparse.csc_array((0, 0)), *(node.inverse for node in nodes)]
    return LinearRegressions(
        sample, [nodes[m]._replace(inverse=inverses[m]) for m in np.argsort(order)]
    )


class DagWeights(Tabulated):
    """Entry [k, j] is k → j in the data's units, with a NaN error where the order rules it out."""

    @classmethod
    def of_order(
        cls, regressions: LinearRegressions, rank: Array, errors: Dependence
    ) -> "DagWeights":
        sample = regressions.sample
        ends = OneEnd(regressions, unit := sample.scale / sample.scale[:, None])
        labels = Labels([sample.names] * 2, "weight", rank=rank)
        own = cls.of(
            labels,
            sample,
            errors,
            ends.estimate,
            ends,
            lambda: regressions.model_variance() * unit**2,
        )
        own.se[rank[:, None] >= rank] = np.nan
        return own

    def sums(self, nodes: Array, weights: Array, incoming: bool = False) -> Array:
        if self.sample.standardized is not None:
            return super().sums(nodes, weights, incoming)
        # From a covariance matrix: terms that have the Gaussian covariance of the sums.
        ends = self.labels.find(None)
        memory.require(
            8 * len(ends[0]) ** 2, "These centralities", "Pass the observations instead."
        )
        (own, other), covariance = ends[:: -1 if incoming else 1], self.covariance(*ends)
        by_edge = weights[:, own, other][:, None] * (nodes[:, None] == own)
        return np.array([terms_with(x @ covariance @ x.T) for x in by_edge])
