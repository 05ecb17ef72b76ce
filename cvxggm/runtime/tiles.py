"""A correlation matrix that is never held: any tile of it is a product of the data."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.runtime import memory
from cvxggm.runtime.parallel import column_blocks, on_cluster
from cvxggm.runtime.scratch import Scratch

WIDTH = 320  # rows at a time: enough for a matrix product to run at full speed
_NUMBERS = 2**17  # gathered at a time
_TABLE = 2**26  # in a table of whole rows
# Tiles cost n operations for each entry that R̂ would hold, so they pay only where p ≫ n.
_WIDE, _FEWEST_TILED, _ALWAYS_TILED = 50, 6000, 25_000


def called_for(n: int, p: int) -> bool:
    """Tell whether R̂ would be so much larger than the data that it is better not held."""
    wide = p >= _ALWAYS_TILED or p >= max(_FEWEST_TILED, _WIDE * n)
    return p > n and (wide or on_cluster() or not memory.fits(2 * p**2))


class Tiles:
    """R̂ = ZZᵀ, in the memory of Z. It is indexed as the array would be."""

    read_only = True  # so a cluster is sent it only once

    def __init__(self, standardized: Array) -> None:
        self.z = np.divide(standardized.T, np.sqrt(len(standardized)), order="C")

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, key: Any) -> Array:
        """Return whole rows, or the entries at two integer indices that broadcast."""
        if not isinstance(key, tuple):
            return self.z[key] @ self.z.T
        i, j = map(np.asarray, key)
        if not i.ndim or not j.ndim:
            return np.inner(self.z[i], self.z[j])
        if i.ndim == j.ndim == 2 and i.shape[1] == j.shape[0] == 1:
            return self.z[i[:, 0]] @ self.z[j[0]].T
        left, right = i.reshape(len(i), -1), j.reshape(len(j), -1)
        return blocks(self, left, right).reshape(np.broadcast_shapes(i.shape, j.shape))

    def __matmul__(self, other: Array) -> Array:
        return self.z @ (self.z.T @ other)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        memory.require(len(self) ** 2, "The whole correlation matrix", "Keep fewer variables.")
        return np.vstack([self[block] for block in column_blocks(len(self), WIDTH)])

    def __getstate__(self) -> dict[str, Array]:
        return {"z": self.z}

    def product(self, rows: sparse.sparray) -> Array:
        """Return ``rows @ R̂``."""
        return (rows @ self.z) @ self.z.T

    def sizes(self, rows: sparse.sparray, index: Array) -> tuple[Array, Array]:
        """Return ``rows @ R̂`` at each row's `index`, and its absolute values elsewhere.

        Those are in single precision, which is twice as fast. Any that rounding could make the
        largest of its row is computed again, so a certificate may rely on the maximum.
        """
        left, row = rows @ self.z, np.arange(len(index))
        inside = np.array([self.z[some] @ own for some, own in zip(index, left, strict=True)])
        sizes = left.astype(np.float32) @ self._single
        np.abs(sizes, out=sizes)
        sizes[row[:, None], index] = 0.0
        near = sizes.max(axis=1) - 2 * rounding(left.shape[1]) * np.linalg.norm(left, axis=1)
        i, j = np.divmod(np.flatnonzero(sizes > near.clip(0).astype("f")[:, None]), len(self))
        sizes[i, j] = np.abs(np.einsum("ij,ij->i", left[i], self.z[j]))
        return inside, sizes

    @cached_property
    def _single(self) -> Array:
        return self.z.T.astype(np.float32, order="C")


Gram = Array | Tiles


def rounding(n: int) -> float:
    """Bound the error of an inner product of n single-precision terms, for vectors of length 1."""
    return (n + 2) * float(np.finfo(np.float32).eps)


def blocks(gram: Gram, left: Array, right: Array) -> Array:
    """Return a small block of R̂ for each row of `left` and the same row of `right`."""
    if not isinstance(gram, Tiles):  # one flat index is faster than two that broadcast
        return gram.ravel("K").take(left[:, :, None] * np.int64(len(gram)) + right[:, None, :])
    found = np.empty((len(left), left.shape[1], right.shape[1]))
    size = (left.shape[1] + right.shape[1]) * gram.z.shape[1]
    first, second = Scratch(), Scratch()
    for part in column_blocks(len(left), max(1, _NUMBERS // size)):
        rows = first.rows(gram.z, left[part])
        columns = rows if right is left else second.rows(gram.z, right[part])
        found[part] = rows @ columns.mT
    return found


class Rows:
    """Whole rows of R̂ from tiles, in single precision. They are kept while there is room."""

    def __init__(self, gram: Tiles) -> None:
        self.gram, self.held, self.slot = gram, 0, np.full(len(gram), -1)
        self.table = np.empty((0, len(gram)), np.float32)

    @staticmethod
    def room(gram: Gram) -> int:
        """Return how many can be at hand together."""
        return max(_TABLE // len(gram), 32) if isinstance(gram, Tiles) else len(gram)

    def tables(self, index: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield some rows of `index`, a table with the rows of R̂ they name, and their places."""
        everyone, width = np.arange(len(index)), index.shape[1]
        if len(self.table) < width:
            self.table = np.empty((max(self.room(self.gram), width), len(self.gram)), np.float32)
            self.slot[:], self.held = -1, 0
        while everyone.size:
            named, first = np.unique(index[everyone], return_index=True)
            first = np.sort(first[self.slot[named] < 0])[len(self.table) - self.held :]
            part, everyone = np.split(everyone, [first[0] // width if first.size else len(index)])
            if part.size:
                new = np.unique(index[part])
                new = new[self.slot[new] < 0]
                self.slot[new], start = self.held + np.arange(len(new)), self.held
                self.held += len(new)
                own = self.gram.z[new].astype(np.float32)
                np.matmul(own, self.gram._single, out=self.table[start : self.held])
                yield part, self.table, self.slot[index[part]]
            if everyone.size:
                self.slot[:], self.held = -1, 0
