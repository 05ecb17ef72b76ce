"""Memory for a temporary that a loop needs again and again.

A Dask worker hands freed memory back at once, so there each fresh array costs page faults.
"""

import math

import numpy as np

from cvxggm.arrays import Array


class Scratch:
    """Gives an array of any shape, in the memory of the last one."""

    def __init__(self, dtype: type = np.float64) -> None:
        self.numbers: Array = np.empty(0, dtype)

    def __call__(self, *shape: int) -> Array:
        if (size := math.prod(shape)) > len(self.numbers):
            self.numbers = np.empty(2 * size, self.numbers.dtype)
        return self.numbers[:size].reshape(shape)

    def rows(self, matrix: Array, index: Array) -> Array:
        """Return ``matrix[index]``."""
        out = self(*index.shape, matrix.shape[1])
        return matrix.take(index, axis=0, out=out, mode="wrap")  # "raise" would use a buffer
