"""Stepwise regression on a correlation matrix, for a block of nodes at a time.

A support is a row of variable indices, padded with the node's own index. Plain NumPy throughout,
so that a small fit waits for no compiler.
"""

import numpy as np
from scipy import sparse, special, stats
from scipy.sparse import csgraph

from cvxggm.arrays import EXACT_FIT, Array
from cvxggm.runtime.matrices import linalg, sparse_rows
from cvxggm.runtime.parallel import SERIAL, Workers, alike, column_blocks
from cvxggm.runtime.scratch import Scratch
from cvxggm.runtime.tiles import Gram, Rows, Tiles, blocks, rounding

# The chance that a search admits a false variable to one node's support. A false variable picked
# from all p fits enough noise to bias its node's intervals; one picked from a few does little harm.
_GLOBAL_ERROR = 0.01
_LOCAL_ERROR = 0.05
_ANCHOR_FDR = 0.4
_FEW_ROWS = 0.4  # too few, if chance alone reaches partial correlations of this size
_FEWEST_DOF = 5
_ENOUGH_COLUMNS = 200  # to average over, and cheap at any p


def select(
    correlation: Gram,
    dof: int,
    screened: sparse.csr_array,
    strong: sparse.csr_array,
    workers: Workers,
) -> Array:
    """Return the supports, given two Lasso graphs with a row per node.

    1. Prune and extend the `screened` support, by forward and backward steps over all variables.
       Where p < n, the start also holds what least squares on all variables suggests.
    2. Add the `strong` support, and join each node to those that chose it.
    3. Take forward steps among the neighbours of neighbours, and join again. An edge that hides
       behind collinear neighbours is usually there, where a much lower threshold is safe.
    """

    def search(start: sparse.csr_array, local: bool) -> sparse.csr_array:
        parts = [order[part] for part in column_blocks(p, width)]
        tasks = [(nodes, start[nodes], start[nodes] @ start if local else None) for nodes in parts]
        found = workers.map(_search, tasks, correlation, dof, work="compiled", label="supports")
        return sparse.vstack(list(found), format="csr")[np.argsort(order)]

    # Neighbours read the same rows of R̂, so they are searched together.
    p, order = len(correlation), csgraph.reverse_cuthill_mckee(sparse.csr_array(strong))
    order = order.astype(int)
    width = p if p < 400 else min(p // 4 + 1, 640, Rows.room(correlation) * 3 // 5)
    found = search(screened + _suggested(correlation, dof), local=False)
    found = search(_joined(found + strong, correlation, dof), local=True)
    found = _joined(found, correlation, dof)
    if p > dof and weakest_selectable(p, dof) > _FEW_ROWS:
        found = _anchored(found, correlation, dof)
    return padded(found, np.arange(p))


def rough_columns(correlation: Gram, dof: int, nodes: Array) -> sparse.csc_array:
    """Return some columns of a sparse Θ̂, from one search that starts with nothing."""
    start = sparse.csr_array((len(nodes), len(correlation)), dtype=bool)
    return _columns(
        correlation, nodes, padded(_search((nodes, start, None), correlation, dof), nodes)
    )


def rough_precision(correlation: Gram, dof: int, start: sparse.csr_array) -> sparse.csc_array:
    """Return a sparse, symmetric Θ̂ from the whole selection, with `start` for the Lasso's graph."""
    nodes = np.arange(len(correlation))
    theta = _columns(correlation, nodes, select(correlation, dof, start, start > start, SERIAL))
    return sparse.csc_array(theta + theta.T) / 2


def _columns(correlation: Gram, nodes: Array, support: Array) -> sparse.csc_array:
    _, gamma, variance = regress(correlation, nodes, support)
    values = (
        np.column_stack([-gamma, np.ones(len(nodes))]) / np.maximum(variance, EXACT_FIT)[:, None]
    )
    places = (
        np.column_stack([support, nodes]).ravel(),
        np.repeat(np.arange(len(nodes)), values.shape[1]),
    )
    return sparse.csc_array((values.ravel(), places), (len(correlation), len(nodes)))


def some_columns(p: int) -> Array:
    """Return enough columns to judge all by."""
    return np.linspace(0, p - 1, min(p, _ENOUGH_COLUMNS)).astype(int)


def noise_edge(p: int, dof: int) -> float:
    """Return the largest eigenvalue of the correlations of unrelated variables, at least 1.5."""
    return float(max((1 + np.sqrt(p / dof)) ** 2, 1.5))


def weakest_selectable(p: int, dof: int) -> float:
    """Return the partial correlation that just passes the search over all variables."""
    return float(np.sqrt(-np.expm1(-(special.ndtri(_GLOBAL_ERROR / p / 2) ** 2) / dof)))


def padded(graph: sparse.csr_array, nodes: Array) -> Array:
    """Return the neighbours in each row of a graph as padded supports."""
    row, column = graph.nonzero()
    row, column = row[column != nodes[row]], column[column != nodes[row]]
    sizes = np.bincount(row, minlength=len(nodes))
    support = np.repeat(nodes[:, None], max(1, sizes.max()), axis=1)
    support[row, np.arange(len(row)) - (np.cumsum(sizes) - sizes)[row]] = column
    return support


def _suggested(correlation: Gram, dof: int) -> sparse.csr_array:
    """Return the pairs with t² > log p given all other variables, if n allows that test.

    Neighbours whose effects cancel have no marginal correlation, so no forward search finds them.
    """
    p = len(correlation)
    residual_dof = dof - p + 1
    if residual_dof < max(_FEWEST_DOF, p / 10):
        return sparse.csr_array((p, p), dtype=bool)
    inverse = linalg.inv(np.asarray(correlation))
    inverse /= np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))
    np.fill_diagonal(inverse, 0.0)
    return sparse_rows(inverse**2 > np.log(p) / (np.log(p) + residual_dof))


def _anchored(graph: sparse.csr_array, correlation: Gram, dof: int) -> sparse.csr_array:
    """Keep the parts of a graph in which some plain correlation stands out among all pairs.

    With few rows, variables that fit one node by chance vouch for each other: given the rest,
    each looks strong. Such a group has no pair that is remarkable on its own.
    """
    first, second = sparse.triu(graph).nonzero()
    evidence = _evidence(np.ones(1), 1 - correlation[first, second] ** 2, np.array(dof - 1))
    share = len(first) / special.comb(len(correlation), 2)
    chances = stats.false_discovery_control(special.chdtrc(1, evidence)) if len(first) else evidence
    parts = csgraph.connected_components(graph, directed=False)[1]
    kept = np.isin(parts, parts[first[chances <= _ANCHOR_FDR * share]])
    return sparse.csr_array(sparse.diags_array(kept.astype(float)) @ graph, dtype=bool)


def _joined(graph: sparse.csr_array, correlation: Gram, dof: int) -> sparse.csr_array:
    """Symmetrise by union, leaving each node at least half its degrees of freedom."""
    joined = sparse.csr_array(graph + graph.T, dtype=bool)
    for node in np.flatnonzero(np.diff(joined.indptr) > dof // 2):
        entries = np.arange(joined.indptr[node], joined.indptr[node + 1])
        others = joined.indices[entries]
        priority = graph[[node]].toarray()[0, others] + np.abs(correlation[node, others])
        joined.data[entries[np.argsort(-priority)[dof // 2 :]]] = False
    joined.eliminate_zeros()
    return joined


def _search(
    task: tuple[Array, sparse.csr_array, sparse.csr_array | None], correlation: Gram, dof: int
) -> sparse.csr_array:
    """Step over all variables, or only forward among those that `reach` offers."""
    nodes, start, reach = task
    support, p = padded(start, nodes), len(correlation)
    if reach is None:
        candidates, error = None, np.full(len(nodes), _GLOBAL_ERROR / p)
    else:
        candidates = padded(reach > start, nodes)
        error = _LOCAL_ERROR / np.maximum(_sizes(nodes, candidates), 1)
    threshold = special.ndtri(error / 2) ** 2
    live, found = np.arange(len(nodes)), []
    whole = Rows(correlation) if isinstance(correlation, Tiles) else None
    while live.size:
        if candidates is None:
            support = _backward(correlation, nodes[live], support, dof, threshold[live])
        offered = whole if candidates is None else candidates[live]
        best, evidence = _forward(correlation, nodes[live], support, dof, offered, threshold[live])
        grow = evidence > threshold[live] * (1 + 1e-9)  # so that rounding cannot start a cycle
        row, slot = np.nonzero((support != nodes[live, None]) & ~grow[:, None])
        found.append((live[row], support[row, slot]))
        live, support = live[grow], np.column_stack([best, support])[grow]
    places = tuple(map(np.concatenate, zip(*found, strict=True)))
    return sparse.csr_array((np.ones(len(places[0]), dtype=bool), places), (len(nodes), p))


def _sizes(nodes: Array, support: Array) -> Array:
    return np.count_nonzero(support != nodes[:, None], axis=1)


def _evidence(without: Array, with_it: Array, residual_dof: Array) -> Array:
    """Return the squared normal deviate of a partial t test, from two residual variances."""
    ratio = np.maximum(without, EXACT_FIT) / np.maximum(with_it, EXACT_FIT)
    return (residual_dof - 0.5) * np.log(ratio)


def regress(correlation: Gram, nodes: Array, support: Array) -> tuple[Array, Array, Array]:
    """Return G⁻¹, γ̂ and τ̂² of least squares on each support, with zeros at the padding."""
    real = support != nodes[:, None]
    both = real[:, :, None] & real[:, None, :]
    gram = both * blocks(correlation, support, support)
    inverse = both * np.linalg.inv(gram + np.eye(support.shape[1]) * (~real + 1e-12)[:, None, :])
    cross = correlation[nodes[:, None], support]
    gamma = np.einsum("nab,nb->na", inverse, cross)
    return inverse, gamma, 1 - np.sum(gamma * cross, axis=1)


def _backward(correlation: Gram, nodes: Array, support: Array, dof: int, threshold: Array) -> Array:
    """Drop the weakest variable of each support until all pass the threshold."""
    kept = np.zeros(support.shape, dtype=bool)
    for rows, k in alike(_sizes(nodes, support), lambda k: 2 * k * k):
        kept[rows, :k] = _kept(correlation, nodes[rows], support[rows, :k], dof, threshold[rows])
    order = np.argsort(~kept, axis=1, kind="stable")[:, : max(1, kept.sum(axis=1).max())]
    return np.take_along_axis(np.where(kept, support, nodes[:, None]), order, axis=1)


def _kept(correlation: Gram, nodes: Array, support: Array, dof: int, threshold: Array) -> Array:
    """Mark what stays. A drop takes a term ccᵀ from G⁻¹, of which only the diagonal is kept up."""
    inverse, gamma, variance = regress(correlation, nodes, support)
    kept, row = support != nodes[:, None], np.arange(len(nodes))
    pivots, taken = np.einsum("naa->na", inverse).copy(), np.empty_like(inverse)
    for step in range(support.shape[1]):
        loss = np.divide(gamma**2, pivots, out=np.full(kept.shape, np.inf), where=kept)
        weakest = loss.argmin(axis=1)
        loss = loss[row, weakest]
        drop = _evidence(variance + loss, variance, np.maximum(dof - kept.sum(axis=1), 1))
        drop = drop < threshold
        if not drop.any():
            break
        so_far = taken[row, :step, weakest][:, None] @ taken[:, :step]
        column = inverse[row, weakest] - so_far[:, 0]
        root = np.sqrt(np.where(drop, np.abs(pivots[row, weakest]), np.inf))
        taken[:, step] = c = column / root[:, None]
        gamma -= c * (gamma[row, weakest] / root)[:, None]
        pivots -= c**2
        variance += np.where(drop, loss, 0.0)
        kept[row, weakest] &= ~drop
    return kept


def _forward(
    correlation: Gram,
    nodes: Array,
    support: Array,
    dof: int,
    candidates: Array | Rows | None,
    threshold: Array,
) -> tuple[Array, Array]:
    """Return the variable that would improve each regression most, and the evidence for it.

    Unless `candidates` lists some, all are tried. Given `Rows`, one that cannot pass the threshold
    may be overlooked.
    """
    size, best, (gain, variance) = _sizes(nodes, support), nodes.copy(), np.empty((2, len(nodes)))
    closed = np.column_stack([nodes, support])
    # Row 0 gives a variable's score, and the others how far the support explains it.
    weights = np.zeros((len(nodes), closed.shape[1], closed.shape[1]))
    for rows, k in alike(size, lambda k: 2 * k * k):
        inverse, gamma, variance[rows] = regress(correlation, nodes[rows], support[rows, :k])
        weights[rows, 0, 0], weights[rows, 0, 1 : k + 1] = 1.0, -gamma
        weights[rows, 1 : k + 1, 1 : k + 1] = inverse

    products = _Products(weights)

    def choose(rows: Array, entries: Array, index: Array | None) -> None:
        # The gain is score²/(1 − explained), which is about 0 for the support itself.
        gains, left = products(rows, entries)
        gains /= np.maximum(np.subtract(1, left, out=left), 1e-8, out=left)
        row = np.arange(len(rows))
        gains[(row, nodes[rows]) if index is None else index == nodes[rows, None]] = 0.0
        place = gains.argmax(axis=1)
        best[rows], gain[rows] = place if index is None else index[row, place], gains[row, place]

    if isinstance(candidates, Rows):
        least = -variance * np.expm1(-threshold / np.maximum(dof - size - 1.5, 0.5))
        candidates = _shortlist(candidates, closed, weights, least)
    if candidates is None:  # R̂ is symmetric, so either layout gives its rows
        table, gathered = np.ravel(correlation, "K").reshape(-1, len(correlation)), Scratch()
        for rows, k in alike(size, lambda k: (k + 1) * len(table)):
            choose(rows, gathered.rows(table, closed[rows, : k + 1]), None)
    else:
        offered = _sizes(nodes, candidates)
        for rows, count in alike(offered, lambda count: count * (int(size.mean()) + 1)):
            index, own = candidates[rows, :count], closed[rows, : size[rows].max() + 1]
            choose(rows, blocks(correlation, own, index), index)
    return best, (size < dof // 3) * _evidence(variance, variance - gain, dof - size - 1)


class _Products:
    """Gives each variable's squared score, and the share of it that the support explains."""

    def __init__(self, weights: Array) -> None:
        self.weights = weights
        self.fitted, self.sums = Scratch(weights.dtype.type), Scratch(weights.dtype.type)

    def __call__(self, rows: Array, entries: Array) -> tuple[Array, Array]:
        count, k, offered = entries.shape
        fitted = np.matmul(self.weights[rows, :k, :k], entries, out=self.fitted(count, k, offered))
        share = self.sums(count, offered)
        np.einsum("nac,nac->nc", fitted[:, 1:], entries[:, 1:], out=share)
        return np.square(fitted[:, 0], out=fitted[:, 0]), share


def _shortlist(whole: Rows, closed: Array, weights: Array, least: Array) -> Array:
    """Return the variables whose gain could reach `least`, given that the rows of R̂ are rounded."""
    nodes, p = closed[:, 0], len(whole.gram)
    size, found = _sizes(nodes, closed), []
    gathered, products = Scratch(np.float32), _Products(weights.astype(np.float32))
    # No entry is above 1, so these bound the errors of a score and of the explained share.
    slack = 3 * rounding(whole.gram.z.shape[1]) * np.abs(weights).sum(axis=2)
    of_score, of_share = slack[:, :1], slack[:, 1:].sum(axis=1, keepdims=True)
    # (|score| + error)² ≥ least·left, where the square is at most 1.01·score² + 101·error².
    slope: Array = (1.01 / np.maximum(least, 1e-30))[:, None]
    bar = (1 - of_share - 100 * slope * of_score**2).clip(-1e30)
    slope, bar = slope.astype(np.float32), bar.astype(np.float32)
    for part, table, place in whole.tables(closed):
        for some, k in alike(size[part], lambda k: (k + 1) * p):
            rows = part[some]
            score, total = products(rows, gathered.rows(table, place[some, : k + 1]))
            score *= slope[rows]
            total += score
            row, column = np.divmod(np.flatnonzero(total >= bar[rows]), p)
            found.append((rows[row], column))
    places = tuple(map(np.concatenate, zip(*found, strict=True)))
    return padded(sparse.csr_array((np.ones(len(places[0])), places), (len(nodes), p)), nodes)
