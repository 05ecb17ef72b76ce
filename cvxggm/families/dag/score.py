"""The ℓ₀-penalised likelihood of a DAG with equal error variances, and what the searches share.

The searches hold a set of nodes as an integer in which bit k stands for node k.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import log

import numpy as np

from cvxggm.arrays import EXACT_FIT


@dataclass(frozen=True)
class Objective:
    """The paper's objective, p·log ω² + rss/ω² + λ²·edges, for rss the sum of residual variances.

    Regressions use the correlation matrix, so that their accuracy does not depend on units.
    """

    correlation: np.ndarray
    variances: np.ndarray
    lam: float
    max_parents: int
    tiers: np.ndarray  # no edge leads to a lower one

    @property
    def p(self) -> int:
        return len(self.variances)

    def score(self, rss: float, edges: float) -> float:
        """Return the objective at the best error variance, ω² = rss/p."""
        return self.p * log(rss / self.p) + self.p + self.lam**2 * edges

    def price(self, rss: float) -> float:
        """Return λ²ω². At this ω the objective is, up to constants, rss + price·edges."""
        return self.lam**2 * rss / self.p

    def regress(self, node: int, parents: list[int]) -> tuple[np.ndarray, float]:
        """Return the least-squares weights and the residual variance of a node."""
        cross = self.correlation[parents, node]
        standardised = np.linalg.lstsq(self.correlation[np.ix_(parents, parents)], cross)[0]
        unexplained = max(1 - cross @ standardised, np.finfo(float).eps)
        weights = standardised * np.sqrt(self.variances[node] / self.variances[parents])
        return weights, self.variances[node] * unexplained

    def order_by_variance(self, parents: list[int]) -> list[int]:
        """Order the nodes by smallest variance given those before, each after its parents.

        With no parents this is the ordering of Chen, Drton and Wang (2019).
        """
        factor = np.zeros((self.p, self.p))  # of a Cholesky decomposition, pivoted in this order
        unexplained = np.ones(self.p)
        order: list[int] = []
        placed = 0
        for step in range(self.p):
            ready = [j for j in range(self.p) if not (placed >> j & 1 or parents[j] & ~placed)]
            ready = np.compress(self.tiers[ready] == self.tiers[ready].min(), ready).tolist()
            conditional = self.variances * unexplained * (unexplained > EXACT_FIT)
            # Once a singular covariance has run out of rank, only marginal variances differ.
            node = ready[np.lexsort((self.variances[ready], conditional[ready]))[0]]
            if unexplained[node] > EXACT_FIT:
                partial = self.correlation[node] - factor[:step, node] @ factor[:step]
                factor[step] = partial / np.sqrt(unexplained[node])
                unexplained -= factor[step] ** 2
            order.append(node)
            placed |= 1 << node
        return order


def members(nodes: int) -> list[int]:
    """List the nodes of a set, in increasing order."""
    found = []
    while nodes:
        found.append((nodes & -nodes).bit_length() - 1)
        nodes &= nodes - 1
    return found


def with_predecessors(order: Iterable[int], before: int = 0) -> Iterator[tuple[int, int]]:
    """Yield each node of an order with the set of those before it."""
    for node in order:
        yield node, before
        before |= 1 << node
