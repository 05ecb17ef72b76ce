"""Faster and safer forms of the few matrix operations in which large jobs spend their time."""

from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.runtime import blas, memory
from cvxggm.runtime.parallel import SERIAL, Workers, column_blocks
from cvxggm.runtime.tiles import Gram, Tiles

# Below this many dense entries SciPy is quick enough, and nobody should wait for a compiler.
_WORTH_COMPILING = 200_000


def guarded(function: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    """Call a BLAS or LAPACK routine if it fits in memory, with the threads that suit its size."""
    matrices = [x for x in arguments if isinstance(x, np.ndarray) and x.ndim > 1]
    copied = sum(x.size for x in matrices) * (function is not np.matmul)
    memory.require(copied, "Factorising a matrix", "Keep fewer variables: memory grows as p².")
    with blas.threads_for(max((max(x.shape[-2:]) for x in matrices), default=0)):
        return function(*arguments, **keywords)


class _Guarded:
    """A module, all of whose functions are `guarded`."""

    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._module, name)
        if isinstance(found, ModuleType):
            return _Guarded(found)
        return partial(guarded, found) if callable(found) and not isinstance(found, type) else found


linalg: Any = _Guarded(scipy.linalg)  # the package uses this in place of scipy.linalg


def solve_definite(matrix: Array, right: Array) -> Array | None:
    """Solve a system, or return None if its matrix is not positive definite."""
    solve = scipy.linalg.lapack.dposv
    _, solved, failed = solve(matrix, right) if len(right) < 100 else guarded(solve, matrix, right)
    return None if failed else solved


def product(rows: sparse.sparray, matrix: Gram) -> Array:
    """Return ``rows @ matrix``."""
    if isinstance(matrix, Tiles):
        return matrix.product(rows)
    if matrix.size < _WORTH_COMPILING:
        return rows @ matrix
    from cvxggm.runtime.compiled import add_product, frozen  # loads Numba

    rows = rows.tocsr()
    total = np.zeros((rows.shape[0], matrix.shape[1]))
    pointers, index = (np.asarray(part, dtype=np.int64) for part in (rows.indptr, rows.indices))
    add_product(total, pointers, index, rows.data, frozen(matrix))
    return total


def sizes(rows: sparse.sparray, matrix: Gram, index: Array) -> tuple[Array, Array]:
    """Return ``rows @ matrix`` at each row's `index`, and its absolute values elsewhere."""
    if isinstance(matrix, Tiles):
        return matrix.sizes(rows, index)
    whole, at = product(rows, matrix), (np.arange(len(index))[:, None], index)
    inside = whole[at]
    whole[at] = 0.0
    return inside, np.abs(whole, out=whole)


def sparse_rows(matrix: Array) -> sparse.csr_array:
    """Return ``csr_array(matrix)``, several times sooner."""
    flat = np.flatnonzero(matrix != 0)
    return sparse.csr_array((matrix.flat[flat], np.divmod(flat, matrix.shape[1])), matrix.shape)


def mirror(matrix: Array, workers: Workers) -> None:
    """Copy the upper triangle onto the lower, by tiles that fit in cache."""
    spans = [slice(block[0], block[-1] + 1) for block in column_blocks(len(matrix), 128)]

    def fill(k: int) -> None:
        for span in spans[:k]:
            matrix[spans[k], span] = matrix[span, spans[k]].T
        corner = matrix[spans[k], spans[k]]
        corner[...] = np.where(np.tri(len(corner), dtype=bool), corner.T, corner)

    team = workers if len(matrix) > 1000 else SERIAL
    list(team.map(fill, range(len(spans)), work="local", label="mirroring"))


def gram(data: Array) -> Array:
    """Return XᵀX/n. Threads of our own also share out the cost of touching fresh memory."""
    n, p = data.shape
    matrix = np.empty((p, p))

    def fill(block: Array) -> None:
        rows, rest = slice(block[0], block[-1] + 1), slice(block[0], p)
        np.matmul(data[:, rows].T / n, data[:, rest], out=matrix[rows, rest])

    list(Workers().map(fill, column_blocks(p, 256), work="local", label="correlations"))
    mirror(matrix, Workers())
    return matrix
