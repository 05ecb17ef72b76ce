"""Stepwise choice of one node's parents, which remembers the regressions that it has run."""

from typing import NamedTuple

import numpy as np

from cvxggm.arrays import EXACT_FIT
from cvxggm.families.dag.score import Objective, members

NOBODY = -1  # in a step that only adds, or only drops


class Family(NamedTuple):
    """A node's set of parents, and the single changes to it that would lower its cost."""

    parents: int
    rss: float
    cost: float  # rss + price·parents
    steps: list[tuple[int, int]]  # (node to add, node to drop), best first
    wanted: int  # the set of nodes that the steps add


class Stepwise:
    """Lowers a node's residual variance + price·parents by adding, dropping and swapping."""

    def __init__(self, objective: Objective, price: float) -> None:
        self.objective, self.price = objective, price
        self.known: dict[tuple[int, int], Family] = {}

    def select(self, node: int, start: int, allowed: int) -> Family:
        """Descend from the parents `start` to a local optimum among the nodes `allowed`."""
        family = self.family(node, start & allowed)
        while True:
            for add, drop in family.steps:
                if add == NOBODY or allowed >> add & 1:
                    changed = sum(1 << k for k in (add, drop) if k != NOBODY)
                    break
            else:
                return family
            following = self.family(node, family.parents ^ changed)
            if following.cost >= family.cost:  # the gain was a rounding error
                return family
            family = following

    def family(self, node: int, parents: int) -> Family:
        """Return the regression of a node on a set of parents."""
        if (node, parents) not in self.known:
            self.known[node, parents] = self._regress(node, parents)
        return self.known[node, parents]

    def _regress(self, node: int, parents: int) -> Family:
        correlation, variance = self.objective.correlation, self.objective.variances[node]
        index = members(parents)
        rows = correlation[index]
        try:
            inverse = np.linalg.inv(rows[:, index])
        except np.linalg.LinAlgError:  # rounding hid that the last parent added was redundant
            return Family(parents, np.inf, np.inf, [], 0)
        slopes = inverse @ rows
        # Row i of these is given all the parents but the i-th; the last row is given them all.
        freed = np.zeros((len(index) + 1, len(correlation)))
        freed[:-1] = slopes / np.sqrt(np.abs(inverse.diagonal()))[:, None]
        unexplained = 1 - (rows * slopes).sum(axis=0) + freed**2
        partial = correlation[node] - rows[:, node] @ slopes + freed * freed[:, node, None]

        # The change in cost on dropping a row's parent and adding a column's node. The node
        # cannot be its own parent, so its column stands for adding nothing.
        price = self.price / variance
        dropped = freed[:, node] ** 2 - price
        dropped[-1] = 0.0
        gain = partial**2 / np.where(unexplained > EXACT_FIT, unexplained, np.inf)
        change = dropped[:, None] + price - gain
        if len(index) >= self.objective.max_parents:
            change[-1] = np.inf
        change[:, index] = np.inf
        change[:, node] = dropped

        least = change.min(axis=0)
        adds = np.flatnonzero(least < 0)
        adds = adds[least[adds].argsort(kind="stable")]
        drops = [*index, NOBODY]
        steps = [
            (NOBODY if add == node else add, drops[row])
            for add, row in zip(adds.tolist(), change[:, adds].argmin(axis=0).tolist(), strict=True)
        ]
        rss = float(variance * max(unexplained[-1, node], 0.0))
        wanted = sum(1 << add for add, _ in steps if add != NOBODY)
        return Family(parents, rss, rss + self.price * len(index), steps, wanted)
