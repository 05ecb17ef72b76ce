"""Edges that avoid nodes, and labels that avoid everything. All lengths are in points."""

import numpy as np
from scipy.spatial import KDTree

from cvxggm.arrays import Array

MOST_ROUTED = 600  # past this many edges, bending them no longer makes a figure clearer
_BENDS = np.array([0.0, 0.08, -0.08, 0.16, -0.16, 0.25, -0.25, 0.36, -0.36])
_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])


def arcs(start: Array, end: Array, bend: Array, points: int) -> Array:
    """Return points along each curve of matplotlib's "arc3" style, as edges × points × 2."""
    control = (start + end) / 2 + bend[:, None] * (end - start)[:, ::-1] * [1, -1]
    t = np.linspace(0, 1, points)[:, None]
    return (1 - t) ** 2 * start[:, None] + 2 * t * (1 - t) * control[:, None] + t**2 * end[:, None]


def bends(xy: Array, source: Array, target: Array, clearance: float, frame: Array) -> Array:
    """Bend each edge as little as takes it past the other nodes, which it would seem to join."""
    tree, costs = KDTree(xy), []
    for bend in _BENDS:
        curves = arcs(xy[source], xy[target], np.full(len(source), bend), 60)
        distance, node = tree.query(curves, distance_upper_bound=clearance)
        leaves = ((curves < 2) | (curves > frame - 2)).any(axis=(1, 2))
        foreign = (node != source[:, None]) & (node != target[:, None])
        intrusion = np.where(foreign, np.maximum(1 - distance / clearance, 0), 0).max(axis=1)
        costs.append(intrusion + abs(bend) + leaves)
    return _BENDS[np.argmin(costs, axis=0)]


def label_offsets(xy: Array, sizes: Array, radius: float, ink: Array, frame: Array) -> Array:
    """Return the offset from each node to the centre of its label.

    Labels take turns to move to the side where they cover least of other labels and of nodes, stay
    within (0, 0) to `frame`, and hide the least `ink`, whose rows are (x, y, amount).
    """
    half = sizes / 2 + [2, 1]
    reach = (radius + 2) / np.linalg.norm(_SIDES, axis=1, keepdims=True)
    options = _SIDES * (half[:, None] + reach)
    fixed = np.zeros(options.shape[:2])
    for j, centres in enumerate(xy[:, None] + options):
        outside = np.maximum(half[j] - centres, 0) + np.maximum(centres + half[j] - frame, 0)
        crossed = (np.abs(centres[:, None] - ink[:, :2]) < half[j]).all(axis=2) @ ink[:, 2]
        # Near another node, a label would seem to be that node's.
        others = np.delete(xy, j, axis=0)
        covered = sum(_overlap(centres, half[j], others, radius + gap) for gap in (0, 0, 0, 4))
        fixed[j] = 3 * covered + 100 * outside.sum(axis=1) + 2 * crossed + 0.3 * np.arange(8)
    nodes = np.arange(len(xy))
    side = fixed.argmin(axis=1)
    for _ in range(6):
        for j in range(len(xy)):
            taken, rest = xy + options[nodes, side], nodes != j
            covered = _overlap(xy[j] + options[j], half[j], taken[rest], half[rest])
            side[j] = np.argmin(fixed[j] + 20 * covered)
    return options[nodes, side]


def fitting(centres: Array, sizes: Array, nodes: Array, radius: float) -> Array:
    """Mark the labels that cover no node, and no earlier label that is itself marked."""
    half, kept = sizes / 2, np.zeros(len(centres), dtype=bool)
    for j, centre in enumerate(centres[:, None]):
        on_nodes = _overlap(centre, half[j], nodes, 0.7 * radius)
        kept[j] = not (on_nodes + _overlap(centre, half[j], centres[kept], half[kept] + 1)).any()
    return kept


def _overlap(centres: Array, half: Array, others: Array, their_half: Array | float) -> Array:
    """Return how much of some boxes a box would cover, at each of its possible centres."""
    high = np.minimum(centres[:, None] + half, others + their_half)
    low = np.maximum(centres[:, None] - half, others - their_half)
    return np.maximum(high - low, 0).prod(axis=2).sum(axis=1)
