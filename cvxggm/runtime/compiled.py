"""How a function becomes a compiled kernel, and the row sums that all kernels share."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from cvxggm.arrays import Array

# Sums may be reordered so that they vectorise; infinities (known zeros) keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first call, and keep the machine code on disk if any cache folder is writable."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # a read-only install and no home folder
        return numba.njit(**_OPTIONS)(function)


def frozen(matrix: Array) -> Array:
    """Return a read-only C-ordered view, since Numba compiles again for every other kind."""
    view = np.ascontiguousarray(matrix).view()
    view.flags.writeable = False
    return view


@kernel
def add_rows(total: Array, matrix: Array, index: Array, weights: Array, sign: float) -> None:
    """Add sign·Σₐ weights[a]·matrix[index[a]] to `total`. Four at a time keep memory busy."""
    size = len(index)
    for a in range(0, size - 3, 4):
        r0, r1 = matrix[index[a]], matrix[index[a + 1]]
        r2, r3 = matrix[index[a + 2]], matrix[index[a + 3]]
        w0, w1, w2, w3 = weights[a], weights[a + 1], weights[a + 2], weights[a + 3]
        for k in range(len(total)):
            total[k] += sign * (w0 * r0[k] + w1 * r1[k] + w2 * r2[k] + w3 * r3[k])
    for a in range(size - size % 4, size):
        r0, w0 = matrix[index[a]], sign * weights[a]
        for k in range(len(total)):
            total[k] += w0 * r0[k]


@kernel
def add_product(total: Array, pointers: Array, index: Array, values: Array, matrix: Array) -> None:
    """Add the product of a CSR matrix and a dense one to `total`."""
    for row in range(len(total)):
        start, stop = pointers[row], pointers[row + 1]
        add_rows(total[row], matrix, index[start:stop], values[start:stop], 1.0)
