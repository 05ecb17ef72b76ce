"""Inference for the edges of a DAG with equal error variances."""

from collections.abc import Hashable, Mapping, Sequence, Set
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import check_choice, listing
from cvxggm.arrays import Array
from cvxggm.calls import recorded
from cvxggm.checks import order as assumptions
from cvxggm.checks.fit import support_notes
from cvxggm.checks.residuals import row_notes
from cvxggm.data.names import aligned, positions
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator, check_estimator, job
from cvxggm.estimators.criteria import COLUMNS
from cvxggm.estimators.nodewise import NodewiseSqrtLasso
from cvxggm.estimators.solution import Solution, describe_solver
from cvxggm.estimators.tuning import Validation
from cvxggm.families.dag.ordering import (
    Ordering,
    default_max_parents,
    default_penalty,
    find_ordering,
)
from cvxggm.families.dag.regressions import debiased_weights, regressions
from cvxggm.inference.entries import Entries, Stored
from cvxggm.inference.estimates import Estimates
from cvxggm.inference.network import Network
from cvxggm.programs import kkt
from cvxggm.runtime import memory
from cvxggm.sample.sample import Sample, as_sample
from cvxggm.solvers.attempts import convergence_notes, joined
from cvxggm.solvers.settings import Settings, resolve
from cvxggm.variances.independent import ModelBased


class DagResult(Network):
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

    directed = True
    _title = "Directed acyclic graph"
    _weight = "weight"
    _matrix = "weights"
    _tiers = 1

    def __init__(
        self,
        sample: Sample,
        ordering: Ordering,
        tiers: int,
        variances: Array,
        estimator: Estimator,
        settings: Settings,
    ) -> None:
        self._sample, self._estimator, self._arguments = sample, estimator, settings.arguments()
        self._tiers, self._given = tiers, tiers == sample.p
        self._rank = np.argsort(ordering.order)
        self.order = [sample.names[j] for j in ordering.order]
        self.score, self.exact, self.solver = ordering.score, ordering.exact, settings.solver

        with convergence_notes() as missed:
            steps, solved = regressions(sample, ordering.order, estimator._parts(), settings)
        _, report, repairs = joined(solved)
        self.kkt, self._repairs = kkt.worst([report]), dict(repairs)
        weights = debiased_weights(sample, steps, self._rank)
        self.weights = Estimates(sample.names, weights, settings.workers, symmetric=False)
        # Each pair has one possible direction, so the edge tables read a symmetric matrix.
        estimate, se = weights.estimate, weights.se
        rough = weights.rough
        rough = np.where(np.isnan(se), rough.T, rough) if np.ndim(rough) else rough
        self._pairs = Stored(estimate + estimate.T, np.fmax(se, se.T), rough)

        labels, spread = self.weights.estimate.index, np.sqrt(variances)
        self.ruled_out = pd.DataFrame(self._rank[:, None] >= self._rank, labels, labels)
        self.l0_weights = pd.DataFrame(ordering.weights * spread / spread[:, None], labels, labels)
        self.residual_variances = pd.Series(ordering.residual_variances * variances, labels)
        dof = np.maximum(sample._freedom - np.count_nonzero(ordering.weights, axis=0), 1)
        self.equal_variance_pvalue = pvalue = assumptions.equal_variance_pvalue(
            ordering.residual_variances, dof, sample.effective_n
        )
        notes = list(support_notes(sample, np.count_nonzero([x.beta for x in steps], axis=1)))
        if (rows := sample.standardized) is not None:
            residuals = rows.T - np.array([x.beta for x in steps]) @ rows.T
            notes += [*sample._notes, *row_notes(sample._variance, sample._labels, residuals)]
        if not self._given:
            notes += assumptions.ordering_notes(
                sample, variances, ordering.residual_variances, pvalue
            )
        super().__init__(sample.names, settings.workers, notes, missed)

    def solution_for(self, node: Hashable) -> Solution:
        """Solve again the nodewise program of a node and its predecessors.

        The last column of the solution is the node's regression, and ``problem(name=node)`` its
        cvxpy problem. The whole of it is the surrogate inverse for the next node.
        """
        rank = self._rank[positions(self.names, [node], "solution_for")[0]]
        if rank == 0:
            raise InputError(f"{node!r} comes first in the order, so it has no regression.")
        leading = self._sample._select(np.argsort(self._rank)[: rank + 1])
        return self._estimator.solve(leading, **self._arguments)

    def _tested(self, rows: Array, columns: Array) -> Entries:
        return self._pairs(rows, columns)

    def _ends(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        forward = self._rank[rows] < self._rank[columns]
        return np.where(forward, rows, columns), np.where(forward, columns, rows)

    def _facts(self) -> dict[str, str]:
        search = "exact search" if self.exact else "not proven best"
        estimated = "estimated" + f" within {self._tiers} given tiers" * (self._tiers > 1)
        edges = int(np.count_nonzero(self.l0_weights))
        return {
            "data": repr(self._sample),
            **(self._sample._facts or {}),
            **(
                {"errors": str(self._sample._variance.over(ModelBased()))}
                if self._sample._variance
                else {}
            ),
            "order": f"{listing(self.order, 12)} ({'given' if self._given else estimated})",
            "ℓ₀ graph": f"{edges} edge{'s' * (edges != 1)}, score {self.score:.6g}, {search}",
            "variances": f"p = {self.equal_variance_pvalue:.2g} for being equal",
            "estimator": f"{type(self._estimator).__name__}; intervals take the order as right",
            "solver": describe_solver(self.solver, self.kkt, self._repairs),
        }


@recorded
def infer_dag(
    data: Any,
    order: Sequence[Hashable | Sequence[Hashable]] | None = None,
    *,
    estimator: Estimator | None = None,
    variances: Any = None,
    l0_lam: float | None = None,
    max_parents: int | None = None,
    search: str = "auto",
    solver: str = "auto",
    missing: str = "error",
    serial: bool = False,
    clusters: Any = None,
    **options: Any,
) -> DagResult:
    """Order the variables of a linear DAG, and give an interval and a test for each edge.

    Parameters
    ----------
    data : DataFrame, array or Sample
        Observations in rows, in their own units: the order is read from their variances.
    order : list of names or positions, optional
        A known order, causes first. Equal error variances are then not needed. An entry that is
        itself a list is a tier, within which the order is estimated from equal variances.
    estimator : Estimator, optional
        The nodewise program for the regressions on predecessors; by default `NodewiseSqrtLasso`.
        Its `tau` has no effect, since the surrogate inverse always uses τ̃.
    variances : sequence, Series or dict, optional
        The error variances, if they are known up to a constant but are not equal.
    l0_lam : float, optional
        Each edge of the ℓ₀ graph costs its square; by default (log n + 2 log p)/n.
    max_parents : int, optional
        The most parents in the ℓ₀ graph; by default n/(2 log p).
    search : {"auto", "exact", "greedy"}
        "auto" is exact up to 15 variables.
    missing : {"error", "drop"}
    solver, serial, clusters, **options
        As in `infer`.

    Returns
    -------
    DagResult
    """
    estimator = NodewiseSqrtLasso() if estimator is None else _regression_estimator(estimator)
    check_choice("For infer_dag, missing", missing, ("error", "drop"))
    sample = as_sample(data, missing, serial=serial, clusters=clusters)
    sample._require_plain("infer_dag")
    p, n = sample.p, sample.effective_n
    memory.require(
        35 * p**2 + 5 * p * sample.n * (sample.standardized is not None),  # as measured at its peak
        f"infer_dag on {p:,} variables",
        "Keep fewer variables.",
    )
    whole = job(estimator, sample)._replace(
        prepared=("center", "covariates", "categorical", "transform")
    )
    settings = resolve(whole._replace(seconds=whole.seconds * p / 2), solver, **options)
    known = _error_variances(variances, sample)
    tiers = np.zeros(p, dtype=int) if order is None else _tier_numbers(order, sample)
    if (count := len(np.unique(tiers))) < p:
        assumptions.check_identifiable(sample)
    ordering = find_ordering(
        sample.covariance / np.sqrt(np.outer(known, known)),
        n,
        lam=default_penalty(p, n) if l0_lam is None else l0_lam,
        max_parents=default_max_parents(p, n) if max_parents is None else max_parents,
        search=search,
        order=np.argsort(tiers) if count == p else None,
        tiers=tiers,
    )
    return DagResult(sample, ordering, count, known, estimator, settings)


def _regression_estimator(estimator: Any) -> Estimator:
    name, parts = type(check_estimator(estimator)).__name__, estimator._parts()
    if parts.program.layout is not COLUMNS:
        raise InputError(
            f"infer_dag needs a nodewise estimator, such as NodewiseSqrtLasso or NodewiseLasso; "
            f"{name} is one joint program."
        )
    sized = np.ndim(estimator.lam) or getattr(estimator, "support", None) is not None
    if sized or isinstance(parts.rule, Validation):
        raise InputError(
            f"infer_dag solves {name} on many subsets of the variables, so it cannot take a "
            f"per-node lam, a support or Validation. Give one number, Universal(), EBIC() or "
            f"CrossValidation() as its lam, and no support."
        )
    return estimator


def _tier_numbers(order: Any, sample: Sample) -> Array:
    """Return the place of each variable in an order whose entries are names or lists of them."""

    def members(entry: Any) -> list[Any]:
        named = isinstance(entry, tuple) and entry in sample.names
        return list(entry) if pd.api.types.is_list_like(entry) and not named else [entry]

    tiers = [members(entry) for entry in members(order)]
    listed = [name for tier in tiers for name in tier]
    if isinstance(order, Set | Mapping) or not all(map(pd.api.types.is_hashable, listed)):
        raise InputError("order must be a list of names, or of tiers that are lists of names.")
    found = positions(sample.names, listed, "order")
    counts = np.bincount(found, minlength=sample.p)
    if (counts != 1).any():
        wrong = listing(sample.names[j] for j in np.flatnonzero(counts != 1))
        raise InputError(f"order must list every variable once; it omits or repeats {wrong}.")
    return np.repeat(np.arange(len(tiers)), [len(tier) for tier in tiers])[np.argsort(found)]


def _error_variances(variances: Any, sample: Sample) -> Array:
    if variances is None:
        return np.ones(sample.p)
    if isinstance(variances, Mapping):
        variances = pd.Series(variances)
    values = np.asarray(aligned(variances, sample.names, "variances"))
    numbers = values.shape == (sample.p,) and values.dtype.kind in "iuf"
    if not numbers or not (np.isfinite(values) & (values > 0)).all():
        raise InputError(f"variances must be {sample.p} positive numbers, one for each variable.")
    return values.astype(float)
