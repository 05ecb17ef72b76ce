"""The proven optimum of the ℓ₀-penalised likelihood, by dynamic programming over sets of nodes.

The score p·log(rss) + λ²·edges does not split by node, but it is concave and increasing in
(rss, edges). Its minimum over all DAGs is thus at a vertex of the lower convex hull of their
points (rss, edges). Each vertex minimises rss + price·edges for some price, which does split.
"""

from typing import NamedTuple

import numpy as np

from cvxggm.arrays import EXACT_FIT
from cvxggm.errors import TooLargeError
from cvxggm.families.dag.score import Objective, with_predecessors
from cvxggm.runtime import memory

MAX_NODES = 32  # terabytes already
REMEDY = "Use search='greedy' (--search greedy), or fewer variables."


class Vertex(NamedTuple):
    """A DAG that minimises rss + price·edges."""

    price: float
    rss: float
    edges: int
    parents: list[int]


def exact_search(objective: Objective, order: list[int] | None) -> list[int]:
    """Return each node's set of parents in the best DAG, or the best that follows `order`."""
    p = objective.p
    if p > MAX_NODES:
        raise TooLargeError(f"The exact search cannot list all 2^{p} sets of variables. {REMEDY}")
    # At its peak the search holds under four tables of p by 2^p numbers.
    memory.require(4 * p * 2**p, f"The exact search over {p} variables", REMEDY)
    subsets = SubsetTable(objective, order)

    def score(vertex: Vertex) -> float:
        return objective.score(vertex.rss, vertex.edges)

    # The optimum is the vertex at the price of its own rss, and no rss exceeds the empty graph's.
    sparse = subsets.cheapest_dag(objective.price(objective.variances.sum()))
    dense = subsets.cheapest_dag(0.0)
    best = min(sparse, dense, key=score)
    gaps = [(dense, sparse)]
    while gaps:
        dense, sparse = gaps.pop()
        if dense.edges - sparse.edges < 2 or dense.price >= sparse.price:
            continue
        # The hull between two vertices lies in the triangle that they form with the crossing of
        # their supporting lines, and a concave score is least at a corner.
        if objective.score(*_crossing(dense, sparse)) >= score(best):
            continue
        slope = (sparse.rss - dense.rss) / (dense.edges - sparse.edges)
        middle = subsets.cheapest_dag(max(slope, 0.0))
        best = min(best, middle, key=score)
        if sparse.edges < middle.edges < dense.edges:
            gaps += [(dense, middle), (middle, sparse)]
    return best.parents


class SubsetTable:
    """The residual variance of every node on every set of parents, and the best DAG at a price."""

    def __init__(self, objective: Objective, order: list[int] | None) -> None:
        self.p, self.order = objective.p, order
        tiers = objective.tiers
        self.earlier = [sum(1 << int(j) for j in np.flatnonzero(tiers < tier)) for tier in tiers]
        self.sets = np.arange(2**self.p)
        self.sizes = np.bitwise_count(self.sets)
        self.rss = _unexplained_shares(objective.correlation)
        self.rss *= objective.variances[:, None]
        self.rss[:, self.sizes > objective.max_parents] = np.inf

    def cheapest_dag(self, price: float) -> Vertex:
        """Minimise rss + price·edges."""
        penalty = price * self.sizes
        order = self._cheapest_order(penalty) if self.order is None else self.order
        parents = [0] * self.p
        for node, before in with_predecessors(order):
            allowed = np.flatnonzero(self.sets & ~before == 0)
            parents[node] = int(allowed[np.argmin(self.rss[node, allowed] + penalty[allowed])])
        rss = self.rss[np.arange(self.p), parents].sum()
        return Vertex(price, float(rss), sum(map(int.bit_count, parents)), parents)

    def _cheapest_order(self, penalty: np.ndarray) -> list[int]:
        # cost[j, S] becomes that of node j with its best parents among S.
        cost = self.rss + penalty
        for row in cost:
            for k in range(self.p):
                lacking, holding = row.reshape(-1, 2, 2**k).swapaxes(0, 1)
                np.minimum(holding, lacking, out=holding)
        # total[S] is the cost of the best DAG on S, and last[S] the node that ends its order.
        total = np.where(self.sets == 0, 0.0, np.inf)
        last = np.zeros(2**self.p, dtype=np.int8)
        for size in range(self.p):
            layer = np.flatnonzero(self.sizes == size)
            for node in range(self.p):
                before = layer[layer & (1 << node | self.earlier[node]) == self.earlier[node]]
                after, value = before | 1 << node, total[before] + cost[node, before]
                better = value < total[after]
                total[after[better]], last[after[better]] = value[better], node
        order, left = [], 2**self.p - 1
        while left:
            order.append(int(last[left]))
            left ^= 1 << order[-1]
        return order[::-1]


def _unexplained_shares(correlation: np.ndarray) -> np.ndarray:
    """Return 1 − R² of node j on the set S at [j, S], by one Schur complement for each set."""
    p = len(correlation)
    shares = np.ones((p, 2**p))
    # partial[:, :, S] holds rows k, k + 1, ... of the covariance given S, for S below node k.
    partial = correlation[:, :, None]
    for k in range(p):
        row, rest = partial[0], partial[1:]
        slopes = row / np.where(row[k] > EXACT_FIT, row[k], np.inf)
        shares[:, 2**k : 2 ** (k + 1)] = shares[:, : 2**k] - slopes * row
        partial = np.concatenate([rest, rest - slopes[k + 1 :, None] * row], axis=2)
    return np.maximum(shares, 0.0, out=shares)


def _crossing(dense: Vertex, sparse: Vertex) -> tuple[float, float]:
    """Return the point (rss, edges) at which the supporting lines of two vertices meet."""
    gap = dense.edges - sparse.edges
    fewer = (sparse.price * gap - (sparse.rss - dense.rss)) / (sparse.price - dense.price)
    fewer = min(max(fewer, 0.0), gap)  # only rounding can put it outside
    return dense.rss + dense.price * fewer, dense.edges - fewer
