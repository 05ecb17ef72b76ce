"""Linear maps, each held in its cheapest form: a diagonal (1-D), a sparse matrix or a dense one."""

from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array

Map = Any
_DENSE = 0.25  # the share of non-zero entries at which a dense matrix is faster


def gather(index: Array, size: int) -> Map:
    """Return the map from x to x[index], with zero where the index is negative."""
    used = index >= 0
    starts = np.append(0, np.cumsum(used))
    return sparse.csr_array((np.ones(starts[-1]), index[used], starts), (len(index), size))


def totals(index: Array, values: Array | None = None) -> Map:
    """Return the map from x to the sum of values∘x over each column of an index."""
    flat, starts = index.ravel("F"), np.arange(0, index.size + 1, len(index))
    data = np.ones(index.size) if values is None else values.ravel("F")
    return sparse.csr_array((data, flat, starts), (index.shape[1], index.size))


def applied(a: Map, x: Array) -> Array:
    """Map a vector, or each row of a matrix."""
    return a * x if a.ndim == 1 else (a @ x.T).T if sparse.issparse(a) else x @ a.T


def product(a: Map, b: Map) -> Map:
    """Return a after b."""
    if a.ndim == 1:
        if (a == 1).all():
            return b
        if not sparse.issparse(b):
            return a * b if b.ndim == 1 else a[:, None] * b
        data = b.data * np.repeat(a, np.diff(b.indptr))
        return sparse.csr_array((data, b.indices, b.indptr), b.shape)
    if b.ndim == 1 and (b == 1).all():
        return a
    return _tidy(a @ matrix(b))


def total(maps: list[Map]) -> Map:
    """Return the sum of some maps."""
    return reduce(lambda a, b: a + b if a.ndim == b.ndim else _tidy(matrix(a) + matrix(b)), maps)


def stacked(maps: list[Map]) -> Map:
    """Return the matrix that has the rows of all."""
    parts = [matrix(a) for a in maps]
    if len(parts) == 1:
        return parts[0]
    if any(sparse.issparse(a) for a in parts):
        return _tidy(sparse.vstack([sparse.csr_array(a) for a in parts]))
    return np.vstack(parts)


def matrix(a: Map) -> Map:
    """Spell out a diagonal."""
    return sparse.diags_array(a, format="csr") if a.ndim == 1 else a


def dense(a: Map) -> Array:
    """Return a map as an array of two axes."""
    return a.toarray() if sparse.issparse(a := matrix(a)) else a


def column_squares(a: Map) -> Array:
    """Return the diagonal of aᵀa."""
    if sparse.issparse(a):
        return np.bincount(a.indices, a.data**2, a.shape[1])
    return a**2 if a.ndim == 1 else np.einsum("ij,ij->j", a, a)


def _tidy(a: Map) -> Map:
    if not sparse.issparse(a):
        return a
    return a.toarray() if a.nnz > _DENSE * a.shape[0] * a.shape[1] else sparse.csr_array(a)
