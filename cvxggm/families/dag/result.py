"""The result for a DAG with equal error variances."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import listing
from cvxggm.arrays import Array, as_index
from cvxggm.checks.order import equal_variance_pvalue, ordering_notes
from cvxggm.checks.residuals import uneven_noise_notes
from cvxggm.data.names import positions
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator, in_words, parts_of
from cvxggm.estimators.solution import Solution
from cvxggm.estimators.tuning import Search
from cvxggm.families.dag import regressions
from cvxggm.families.dag.ordering import Ordering
from cvxggm.families.nodewise.regressions import LinearRegressions
from cvxggm.families.nodewise.result import NodewiseNetwork
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.outcome import About
from cvxggm.moments.base import FromMatrix
from cvxggm.report.references import PAPER
from cvxggm.sample import views
from cvxggm.sample.sample import Sample
from cvxggm.solvers.attempts import convergence_notes
from cvxggm.solvers.settings import Settings
from cvxggm.variances.independent import Dependence


class DagResult(NodewiseNetwork):
    """Intervals and tests for a directed network, from `infer_dag`. They take the order as right.

    Attributes
    ----------
    order : list
        The names, causes first.
    weights : Estimates
        Entry [k, j] is the weight of k → j. Where the order rules that out, the estimate is 0 and
        the standard error, p-value and interval are NaN.
    ruled_out : DataFrame
        True at those entries.
    l0_weights : DataFrame
        The ℓ₀ graph, with its least-squares weights.
    score : float
        Its value of p·log(mean residual variance) + p + λ²·edges.
    exact : bool
        Whether that score is proven to be the least.
    residual_variances : Series
        Of each node given its ℓ₀ parents, in the units of the data.
    equal_variance_pvalue : float
        Bartlett's test that they are equal, or proportional to the `variances` given.
    solver : str
        The solver that ran.
    kkt : KKTReport
        The worst of all regressions.
    """

    order: list[Hashable]
    l0_weights: pd.DataFrame
    score: float
    exact: bool
    residual_variances: pd.Series
    equal_variance_pvalue: float
    _estimator: Estimator
    _arguments: dict[str, Any]
    _tiers: int = 1  # that were given; p of them are a whole order

    directed = True

    def __init__(
        self,
        sample: Sample,
        ordering: Ordering,
        tiers: int,
        variances: Array,
        estimator: Estimator,
        errors: Dependence,
        settings: Settings,
    ) -> None:
        self._sample, self._estimator, self._arguments = sample, estimator, settings.arguments()
        self.order, self._tiers = [sample.names[j] for j in ordering.order], tiers
        self.score, self.exact = ordering.score, ordering.exact
        labels, spread = as_index(sample.names), np.sqrt(variances)
        self.l0_weights = pd.DataFrame(ordering.weights * spread / spread[:, None], labels, labels)
        self.residual_variances = pd.Series(ordering.residual_variances * variances, labels)
        dof = np.maximum(sample.effective_dof - np.count_nonzero(ordering.weights, axis=0), 1)
        self.equal_variance_pvalue = pvalue = equal_variance_pvalue(
            ordering.residual_variances, dof, sample.effective_n
        )

        parts, order = parts_of(estimator), ordering.order
        # Cross-validation needs the observations; every other rule, only R̂.
        bare = replace(sample, moments=FromMatrix(sample.correlation, sample.scale))
        shared = sample if isinstance(parts.rule, Search) else bare, order, parts
        with convergence_notes() as missed:
            solved = self._solve(regressions.solve, range(2, sample.p + 1), settings, *shared)
        fitted = regressions.joined(sample, order, solved)
        weights = regressions.DagWeights.of_order(fitted, np.argsort(order), errors)
        self._edges = Estimates(weights, settings.workers)
        notes = [*self._notes(fitted, lambda: fitted.residuals), *sample.record.notes]
        if errors.assumes_model and sample.standardized is not None:
            notes += self._noise_notes(fitted)
        if tiers < sample.p:
            notes += ordering_notes(sample, variances, ordering.residual_variances, pvalue)
        super().__init__(notes, missed)

    @property
    def weights(self) -> Estimates:
        return self._edges

    @property
    def ruled_out(self) -> pd.DataFrame:
        return self.pairs.labels.labelled(self._rank[:, None] >= self._rank)

    def solution_for(self, node: Hashable) -> Solution:
        """Solve again the nodewise program of a node and its predecessors.

        The last column of the solution is the node's regression, and ``problem(name=node)`` its
        cvxpy problem. The whole of it is the surrogate inverse for the next node.
        """
        rank = self._rank[positions(self.names, [node], "solution_for")[0]]
        if rank == 0:
            raise InputError(f"{node!r} comes first in the order, so it has no regression.")
        leading = views.among(self._sample, np.argsort(self._rank)[: rank + 1])
        return self._estimator.solve(leading, **self._arguments)

    @property
    def about(self) -> About:
        edges, given = int(np.count_nonzero(self.l0_weights)), self._tiers == len(self.order)
        how = (
            "given"
            if given
            else "estimated" + f" within {self._tiers} given tiers" * (self._tiers > 1)
        )
        search = "exact search" if self.exact else "not proven best"
        facts = {
            "order": f"{listing(self.order, 12)} ({how})",
            "ℓ₀ graph": f"{edges} edge{'s' * (edges != 1)}, score {self.score:.6g}, {search}",
            "variances": f"p = {self.equal_variance_pvalue:.2g} for being equal",
            "estimator": f"{type(self._estimator).__name__}; intervals take the order as right",
        }
        searched = (
            f" by ℓ₀-penalised likelihood (van de Geer and Bühlmann, 2013), with "
            f"{'an exact' if self.exact else 'a greedy'} search. It is identified only if the "
            f"error variances are equal, or in known proportions (Peters and Bühlmann, 2014)"
        )
        methods = [
            f"The order of the variables was {how}{searched * (not given)}.",
            f"The weights of each variable's predecessors were estimated by "
            f"{in_words(self._estimator)}, and de-biased to give intervals and tests that take the "
            f"order as right ({PAPER}).",
        ]
        model = "a linear directed acyclic graph"
        return self._about("Directed acyclic graph", model, "weights", facts, methods)

    @property
    def _rank(self) -> Any:
        return self.pairs.labels.rank

    def _noise_notes(self, fitted: LinearRegressions) -> Iterator[str]:
        before, model = self._rank[:, None] < self._rank, fitted.model_variance()

        def inflation(j: int) -> float:
            own = np.flatnonzero(before[:, j])
            return float(np.max(fitted.mean_square(own, np.array([j]))[:, 0] / model[own, j]))

        return uneven_noise_notes(self._sample, before, fitted.residuals, inflation)

    def _unlike(self, other: "DagResult") -> Iterator[str]:
        if self.order != other.order:
            raise InputError(
                "The two DAGs have different orders, so their weights are conditional on different "
                "variables. Fit both with one order, as by order=a.order (--order)."
            )
        return iter(())
