"""Local search for the ℓ₀-penalised likelihood, over orders and sets of parents.

It alternates between the error variance ω² and the graph. At a fixed ω the objective is the sum
over nodes of residual variance + price·parents, so a move refits only the nodes that it affects.
Neither half can raise the score.
"""

from collections.abc import Iterator
from typing import NamedTuple

from cvxggm.families.dag.score import Objective, members, with_predecessors
from cvxggm.families.dag.stepwise import Family, Stepwise

# A gain below this share of the cost is rounding, and would make the result depend on units.
TOLERANCE = 1e-12
# Effort is counted in regressions, not seconds, so that results repeat. Pairs of moves are tried
# up to a fixed effort, which small graphs do not reach; only dense graphs reach the other limit.
PAIRED_EFFORT = 5000
EFFORT_PER_NODE = 100


class Dag(NamedTuple):
    """An order, and each node's parents among its predecessors."""

    order: list[int]
    families: list[Family]

    @property
    def cost(self) -> float:
        # Summed afresh: a running total drifts, and a search that chases the drift never ends.
        return sum([family.cost for family in self.families])

    @property
    def parents(self) -> list[int]:
        return [family.parents for family in self.families]

    @property
    def edges(self) -> int:
        return sum(map(int.bit_count, self.parents))

    @property
    def rss(self) -> float:
        return sum(family.rss for family in self.families)


def greedy_search(objective: Objective, order: list[int] | None) -> list[int]:
    """Return each node's set of parents in a locally best DAG, which follows `order` if given."""
    empty = [0] * objective.p
    start = order or objective.order_by_variance(empty)
    # Coming down from the empty graph's ω keeps clear of the perfect fits that p ≥ n allows.
    stepwise, dag = _choose_parents(objective, start, empty, objective.variances.sum())
    if order is None:
        dag = _choose_order(objective, stepwise, dag)
    # A borderline edge may pay only at the ω that it brings about, so look one edge either way.
    step = 1 + objective.lam**2 / objective.p
    nudged = [
        _choose_parents(objective, dag.order, dag.parents, rss)[1]
        for rss in (dag.rss * step, dag.rss / step)
    ]
    return min(dag, *nudged, key=lambda found: objective.score(found.rss, found.edges)).parents


def _choose_order(objective: Objective, stepwise: Stepwise, dag: Dag) -> Dag:
    """Update the order, then the parents and ω, in turn until one of them stays the same."""
    limits = {1: PAIRED_EFFORT + EFFORT_PER_NODE * objective.p, 2: PAIRED_EFFORT}
    spent = 0
    while True:
        moved = dag
        for depth, limit in limits.items():
            moved = _reorder(stepwise, moved, depth, limit - spent)
        if moved is dag:
            return dag
        spent += len(stepwise.known)
        stepwise, dag = _choose_parents(objective, moved.order, moved.parents, moved.rss)
        if dag.parents == moved.parents:
            return dag


def _choose_parents(
    objective: Objective, order: list[int], parents: list[int], rss: float
) -> tuple[Stepwise, Dag]:
    """Update the parents and ω in turn, for a fixed order, until the parents stay the same."""
    while True:
        stepwise = Stepwise(objective, objective.price(rss))
        # Two parents whose effects cancel look weak one at a time. So also overshoot, by halving
        # the threshold on t statistics, and prune from there.
        generous = Stepwise(objective, stepwise.price / 4)
        families = []
        for node, before in sorted(with_predecessors(order)):
            plain = stepwise.select(node, parents[node], before)
            overshot = generous.select(node, plain.parents, before)
            pruned = stepwise.select(node, overshot.parents, before)
            families.append(pruned if pruned.cost < plain.cost else plain)
        dag = Dag(order, families)
        if dag.parents == parents:
            return stepwise, dag
        parents, rss = dag.parents, dag.rss


def _reorder(stepwise: Stepwise, dag: Dag, depth: int, effort: int) -> Dag:
    """Sweep over the nodes until no `depth` moves lower the cost, or the effort is used up."""
    while True:
        start = dag
        for node in start.order:
            target = dag.cost * (1 - TOLERANCE)
            for moved in _reachable(stepwise, dag, [node], depth):
                if moved.cost < target:
                    dag = moved
                    break
                if len(stepwise.known) > effort:
                    return dag
        if dag is start:
            return dag


def _reachable(stepwise: Stepwise, dag: Dag, nodes: list[int], depth: int) -> Iterator[Dag]:
    """Yield the DAGs up to `depth` moves away, each move being of a node that the last changed."""
    for node in nodes:
        for moved, changed in _moves(stepwise, dag, node):
            yield moved
            if depth > 1:
                yield from _reachable(stepwise, moved, changed, depth - 1)


def _moves(stepwise: Stepwise, dag: Dag, node: int) -> Iterator[tuple[Dag, list[int]]]:
    """Let a node pass one of its parents, or a later node that it wants as a parent.

    Yields each new DAG with the nodes that were refitted for it.
    """
    family, here = dag.families[node], dag.order.index(node)
    for other in members(family.parents | family.wanted):
        if stepwise.objective.tiers[other] != stepwise.objective.tiers[node]:
            continue
        start, stop = sorted((here, dag.order.index(other)))
        head, tail = dag.order[:start], dag.order[stop + 1 :]
        before = sum(1 << j for j in head)
        for stretch in _exchange_ends(dag.order[start : stop + 1], dag.families):
            families, changed = dag.families.copy(), []
            for j, allowed in with_predecessors(stretch, before):
                old = families[j]
                if old.parents & ~allowed or old.wanted & allowed:
                    families[j] = stepwise.select(j, old.parents, allowed)
                    changed.append(j)
            yield Dag(head + stretch + tail, families), changed


def _exchange_ends(stretch: list[int], families: list[Family]) -> Iterator[list[int]]:
    """Put the last node of a stretch of the order before the first, reversing few other edges."""
    first, *between, last = stretch
    ancestors = families[last].parents
    for j in reversed(between):
        if ancestors >> j & 1:
            ancestors |= families[j].parents
    descendants = 1 << first
    front: list[int] = []
    linking: list[int] = []
    back: list[int] = []
    for j in between:
        if families[j].parents & descendants:
            descendants |= 1 << j
            (linking if ancestors >> j & 1 else back).append(j)
        else:
            front.append(j)
    # Nodes on a path from the first to the last must give way at one end or the other.
    yield [*front, last, first, *linking, *back]
    if linking:
        yield [*front, *linking, last, first, *back]
