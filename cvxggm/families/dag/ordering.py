"""The causal order of an equal-variance DAG, by ℓ₀-penalised maximum likelihood."""

from dataclasses import dataclass
from math import log, sqrt

import numpy as np
from numpy.typing import ArrayLike

from cvxggm.arguments import check_choice, check_count, check_number
from cvxggm.arrays import EXACT_FIT
from cvxggm.families.dag.exact import exact_search
from cvxggm.families.dag.greedy import greedy_search
from cvxggm.families.dag.score import Objective, members

SEARCHES = ("auto", "exact", "greedy")
AUTO_EXACT_NODES = 15


@dataclass(frozen=True, eq=False)
class Ordering:
    """An order of the variables, and the ℓ₀ graph that follows it."""

    order: np.ndarray  # causes first
    weights: np.ndarray  # by least squares; entry [k, j] is that of the edge k → j
    score: float  # lower is better
    exact: bool  # whether it is proven the least, within any order or tiers that were given
    residual_variances: np.ndarray  # given the parents, with no correction for degrees of freedom


def default_penalty(p: int, n: int) -> float:
    """Return λ = √((log n + 2 log p)/n), the penalty of the extended BIC with γ = ½.

    An edge enters when it lowers n times the objective by nλ², and for a false edge that drop is
    about χ²₁. BIC's nλ² = log n ignores the number of candidates, so false parents grow with p.
    The largest of p such drops is about 2 log p; with that added, a node has a false parent with
    probability below 1/√n, whatever p is.
    """
    return sqrt((log(n) + 2 * log(p)) / n)


def default_max_parents(p: int, n: int) -> int:
    """Return the paper's bound α·n/log p on the parents of a node, with α = ½.

    The best k of p useless regressors explain a share of about 2k·log p / n of a variance, so at
    α = ½ chance alone could explain it all. The bound is at least 1, if that leaves a residual
    degree of freedom after centring, and at most p − 1.
    """
    bound = max(int(n / (2 * log(max(p, 2)))), 1)
    return max(min(bound, p - 1, n - 2), 0)


def find_ordering(
    covariance: np.ndarray,
    n: int,
    *,
    lam: float,
    max_parents: int,
    search: str = "auto",
    order: ArrayLike | None = None,
    tiers: ArrayLike | None = None,
) -> Ordering:
    """Find the DAG with equal error variances that has the best ℓ₀-penalised likelihood.

    The paper's objective is tr(ΘΣ̂) − log det Θ + λ²·edges, for Θ = (I − B)(I − B)ᵀ/ω². The best
    ω² is the mean residual variance, which leaves the score

        p·log(mean residual variance) + p + λ²·edges.

    All the orders that a graph follows have its score. The one returned takes next, among the
    variables whose parents are placed, that of least variance given all those placed.

    Σ̂ may be singular. A known `order`, causes first, leaves only the parents to choose, and lower
    `tiers` come first. The exact search takes time and memory that double with each variable.
    """
    check_number("l0_lam", lam, zero=True)
    check_count("max_parents", max_parents, 0)
    check_choice("search", search, SEARCHES)
    p = len(covariance)
    exact = search == "exact" or (search == "auto" and p <= AUTO_EXACT_NODES)

    # The searches see the columns sorted, and in units of the largest variance, so that their
    # path depends on neither the order nor the common scale of the data.
    unit = covariance.diagonal().max()
    variances, scales = covariance.diagonal() / unit, np.sqrt(covariance.diagonal())
    correlation = covariance / scales / scales[:, None]
    columns = np.lexsort(((correlation**2).sum(axis=0), variances.astype(np.float32)))
    objective = Objective(
        correlation[np.ix_(columns, columns)],
        variances[columns],
        float(lam),
        min(int(max_parents), n),  # n observations span no more
        np.zeros(p) if tiers is None else np.asarray(tiers)[columns],
    )
    given = None if order is None else columns.argsort()[np.asarray(order)].tolist()
    parents = (exact_search if exact else greedy_search)(objective, given)

    weights, residual_variances = np.zeros((p, p)), np.zeros(p)
    for node, column in enumerate(columns):
        index = members(parents[node])
        weights[columns[index], column], residual_variances[column] = objective.regress(node, index)
    # If what is left of the largest variance is mere rounding, so is the ranking of the graphs.
    resolved = bool(residual_variances.sum() > EXACT_FIT)
    residual_variances *= unit
    return Ordering(
        order=columns[given or objective.order_by_variance(parents)],
        weights=weights,
        score=objective.score(residual_variances.sum(), int(np.count_nonzero(weights))),
        exact=exact and resolved,
        residual_variances=residual_variances,
    )
