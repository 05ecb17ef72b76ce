"""From data to a DAG with equal error variances."""

from collections.abc import Hashable, Mapping, Sequence, Set
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.calls import recorded
from cvxggm.checks.order import check_identifiable
from cvxggm.data import kinds
from cvxggm.data.names import aligned, positions
from cvxggm.errors import InputError
from cvxggm.estimators.base import Estimator, check_estimator, job, parts_of
from cvxggm.estimators.criteria import COLUMNS
from cvxggm.estimators.nodewise import NodewiseSqrtLasso
from cvxggm.estimators.tuning import Validation
from cvxggm.families.dag.ordering import default_max_parents, default_penalty, find_ordering
from cvxggm.families.dag.result import DagResult
from cvxggm.runtime import memory
from cvxggm.sample import views
from cvxggm.sample.sample import Sample, as_sample
from cvxggm.solvers.settings import resolve

_DAG = kinds.Part("infer_dag", kinds.COMPLETE | {kinds.COVARIANCE})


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
    se: str = "gaussian",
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
    se : {"gaussian", "sandwich"}
        "sandwich" also holds where the size of a node's noise depends on its parents.
    missing : {"error", "drop"}
    solver, serial, clusters, **options
        As in `infer`.

    Returns
    -------
    DagResult
    """
    estimator = NodewiseSqrtLasso() if estimator is None else _regression_estimator(estimator)
    _DAG.check_options(options)
    _DAG.require(kinds.named({"missing": missing}))
    sample = as_sample(data, missing, serial=serial, clusters=clusters)
    _DAG.require(sample.record.kinds)
    errors = views.errors(sample, se)
    p, n = sample.p, sample.effective_n
    memory.require(
        35 * p**2 + 5 * p * sample.n * (sample.standardized is not None),  # as measured at its peak
        f"infer_dag on {p:,} variables",
        "Keep fewer variables.",
    )
    whole = job(estimator, sample)
    settings = resolve(whole._replace(seconds=whole.seconds * p / 2), solver, **options)
    known = _error_variances(variances, sample)
    tiers = np.zeros(p, dtype=int) if order is None else _tier_numbers(order, sample)
    if (count := len(np.unique(tiers))) < p:
        check_identifiable(sample)
    ordering = find_ordering(
        sample.covariance / np.sqrt(np.outer(known, known)),
        n,
        lam=default_penalty(p, n) if l0_lam is None else l0_lam,
        max_parents=default_max_parents(p, n) if max_parents is None else max_parents,
        search=search,
        order=np.argsort(tiers) if count == p else None,
        tiers=tiers,
    )
    return DagResult(sample, ordering, count, known, estimator, errors, settings)


def _regression_estimator(estimator: Any) -> Estimator:
    name, parts = type(check_estimator(estimator)).__name__, parts_of(estimator)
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
