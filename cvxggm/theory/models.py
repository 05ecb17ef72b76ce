"""The parameters of models to simulate from: precision matrices, DAGs and Ising couplings."""

from typing import Any

import numpy as np

from cvxggm.arguments import check_count, check_number
from cvxggm.runtime.matrices import guarded, linalg
from cvxggm.theory import checks


def model1(p: int = 100) -> np.ndarray:
    """Return the precision matrix of the paper's Model 1.

    It has two five-diagonal blocks, with bands (1, 0.5, 0.4) and (2, 1, 0.6).

    Parameters
    ----------
    p : int
        Number of variables, at least 2. If it is odd, the second block is larger by one.

    Returns
    -------
    ndarray of shape (p, p)
    """
    check_count("p", p, 2)
    return linalg.block_diag(_banded([1.0, 0.5, 0.4], p // 2), _banded([2.0, 1.0, 0.6], p - p // 2))


def model2(p: int = 100, *, seed: Any = 0) -> np.ndarray:
    """Draw a precision matrix of the paper's Model 2, by the recipe of the R package GGMselect.

    A lower-triangular L has U(−1, 1) entries with probability 0.07 inside three blocks of ⌊p/3⌋
    nodes and 0.014 elsewhere, and a U(0, 0.1) diagonal. The result is
    10·LLᵀ + diag(U(0.001, 0.005)), scaled to a unit diagonal. It is nearly singular, so the
    outcome of a study depends on the draw.

    Parameters
    ----------
    p : int
        Number of variables, at least 3.
    seed : int, Generator or None
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    ndarray of shape (p, p)
    """
    check_count("p", p, 3)
    rng = checks.generator(seed)
    block = np.arange(p) // (p // 3)
    inside = (block[:, None] == block) & (block < 3)
    present = rng.random((p, p)) < np.where(inside, 0.07, 0.07 / 5)
    factor = np.tril(present * rng.uniform(-1, 1, (p, p)), -1) + np.diag(rng.uniform(0, 0.1, p))
    precision = 10 * guarded(np.matmul, factor, factor.T) + np.diag(rng.uniform(0.001, 0.005, p))
    diagonal = np.diag(precision)
    return precision / np.sqrt(np.outer(diagonal, diagonal))


def model3(p: int = 100) -> np.ndarray:
    """Return the precision matrix of the paper's Model 3, with entries 0.5^|i − j|.

    Parameters
    ----------
    p : int
        Number of variables.

    Returns
    -------
    ndarray of shape (p, p)
    """
    check_count("p", p, 1)
    return linalg.toeplitz(0.5 ** np.arange(p))


def hub_graph(p: int) -> np.ndarray:
    """Return a precision matrix whose graph is a set of stars.

    In each group of 11 nodes the first is joined to the others by 0.3; the last group may be
    smaller. A constant diagonal puts the smallest eigenvalue at 0.2.

    Parameters
    ----------
    p : int
        Number of variables.

    Returns
    -------
    ndarray of shape (p, p)
    """
    check_count("p", p, 1)
    nodes = np.arange(p)
    edges = np.zeros((p, p))
    edges[nodes - nodes % 11, nodes] = 0.3
    return _precision_from_upper(edges)


def lattice(side: int) -> np.ndarray:
    """Return a precision matrix whose graph is a square grid, numbered row by row.

    Neighbours are joined by −0.4. A constant diagonal puts the smallest eigenvalue at 0.2.

    Parameters
    ----------
    side : int
        Number of nodes along a side.

    Returns
    -------
    ndarray of shape (side², side²)
    """
    return _precision_from_upper(-0.4 * (ising_grid(side) != 0))


def random_graph(p: int, *, seed: Any = 0) -> np.ndarray:
    """Draw a precision matrix in which each pair is an edge with probability 4/p.

    The weights are ±U(0.2, 0.5). A constant diagonal puts the smallest eigenvalue at 0.2.

    Parameters
    ----------
    p : int
        Number of variables.
    seed : int, Generator or None
        Anything that `numpy.random.default_rng` takes.

    Returns
    -------
    ndarray of shape (p, p)
    """
    check_count("p", p, 1)
    rng = checks.generator(seed)
    rows, columns = np.nonzero(rng.random((p, p)) < 4 / p)
    edges = np.zeros((p, p))
    edges[rows, columns] = _signs(rng, rows.size) * rng.uniform(0.2, 0.5, rows.size)
    return _precision_from_upper(edges)


def random_dag(p: int, *, edges_per_node: float = 1.5, seed: Any = 0) -> np.ndarray:
    """Draw the weights of a directed acyclic graph.

    The edges are a uniform sample of the pairs, directed along a random order of the nodes, so
    that a node's label says nothing of its place. The weights are ±U(0.4, 0.8).

    Parameters
    ----------
    p, seed
        As in `random_graph`.
    edges_per_node : float
        The graph has ``round(edges_per_node * p)`` edges, or is complete if it has fewer pairs.

    Returns
    -------
    ndarray of shape (p, p)
        Entry ``[k, j]`` is the weight of the edge k → j.
    """
    check_count("p", p, 1)
    rng = checks.generator(seed)
    check_number("edges_per_node", edges_per_node, zero=True)
    causes, effects = rng.permutation(p)[np.array(np.triu_indices(p, 1))]
    size = round(min(edges_per_node * p, causes.size))
    chosen = rng.choice(causes.size, size, replace=False)
    weights = np.zeros((p, p))
    weights[causes[chosen], effects[chosen]] = _signs(rng, size) * rng.uniform(0.4, 0.8, size)
    return weights


def ising_chain(p: int, *, coupling: float = 0.3, seed: Any = 0) -> np.ndarray:
    """Draw the couplings of an Ising model on a chain.

    Parameters
    ----------
    p, seed
        As in `random_graph`.
    coupling : float
        Size of each coupling between neighbours. The signs are random.

    Returns
    -------
    ndarray of shape (p, p)
        Symmetric, with a zero diagonal.
    """
    check_count("p", p, 1)
    return _couplings(np.eye(p, k=1), coupling, seed)


def ising_grid(side: int, *, coupling: float = 0.3, seed: Any = 0) -> np.ndarray:
    """Draw the couplings of an Ising model on a square grid, numbered row by row.

    Parameters
    ----------
    side : int
        Number of nodes along a side. The borders do not wrap round.
    coupling, seed
        As in `ising_chain`.

    Returns
    -------
    ndarray of shape (side², side²)
        Symmetric, with a zero diagonal.
    """
    check_count("side", side, 1)
    chain, identity = np.eye(side, k=1), np.eye(side)
    return _couplings(np.kron(identity, chain) + np.kron(chain, identity), coupling, seed)


def _banded(bands: list[float], size: int) -> np.ndarray:
    return linalg.toeplitz(np.pad(bands, (0, size))[:size])


def _signs(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.choice([-1.0, 1.0], size)


def _precision_from_upper(edges: np.ndarray) -> np.ndarray:
    """Mirror the upper triangle, and add the diagonal that makes the least eigenvalue 0.2."""
    upper = np.triu(edges, 1)
    matrix = upper + upper.T
    np.fill_diagonal(matrix, 0.2 - linalg.eigvalsh(matrix, subset_by_index=(0, 0))[0])
    return matrix


def _couplings(edges: np.ndarray, coupling: float, seed: Any) -> np.ndarray:
    """Give each edge of an upper-triangular adjacency matrix a coupling of random sign."""
    signs = _signs(checks.generator(seed), int(edges.sum()))
    upper = np.zeros_like(edges)
    upper[edges != 0] = checks.number(coupling, "coupling") * signs
    return upper + upper.T
