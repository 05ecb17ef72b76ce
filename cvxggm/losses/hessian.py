"""The Hessian BᵀB, as a matrix or, if B has fewer rows than columns, as B alone."""

from typing import Any

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.losses import maps
from cvxggm.losses.maps import Map
from cvxggm.runtime import memory
from cvxggm.runtime.matrices import guarded, linalg


class Wide:
    """As much of an array's interface as the step needs."""

    def __init__(self, root: Map) -> None:
        memory.require(4 * np.prod(root.shape), "The loss's curvature", "Use fewer parameters.")
        self.root = np.asfortranarray(maps.dense(root))

    def __len__(self) -> int:
        return self.root.shape[1]

    def __getitem__(self, block: tuple[Array, Array]) -> Array:
        return self.root[:, block[0].ravel()].T @ self.root[:, block[1].ravel()]

    def __matmul__(self, other: Any) -> Array:
        return self.root.T @ (self.root @ other)

    def diagonal(self) -> Array:
        return maps.column_squares(self.root)


Hessian = Any  # an array, or a `Wide`


def of(root: Map) -> Hessian:
    """Return BᵀB in the form that takes less memory."""
    return Wide(root) if root.shape[0] < root.shape[1] else formed(root)


def formed(root: Map) -> Array:
    """Return BᵀB as an array."""
    d = root.shape[1]
    memory.require(3 * d**2, f"The Hessian of {d:,} parameters", "Use fewer parameters.")
    product = root.T @ root
    return product.toarray() if sparse.issparse(product) else product


def array(hessian: Hessian) -> Array:
    """Return either form as an array."""
    return formed(hessian.root) if isinstance(hessian, Wide) else hessian


def squared_lengths(hessian: Hessian, columns: Any) -> Array:
    """Return mᵀHm for each column m."""
    if isinstance(hessian, Wide):
        return maps.column_squares(hessian.root @ columns)
    return np.asarray((columns * (hessian @ columns)).sum(axis=0))


def rank(hessian: Hessian) -> int:
    """Return the rank, whatever the units."""
    scale = np.sqrt(hessian.diagonal())
    if isinstance(hessian, Wide):
        scaled = hessian.root / scale
        return int(guarded(np.linalg.matrix_rank, scaled @ scaled.T, hermitian=True))
    return int(guarded(np.linalg.matrix_rank, hessian / np.outer(scale, scale), hermitian=True))


def spectrum(root: Map) -> tuple[Array, Array]:
    """Return eigenvalues of BᵀB and their vectors, leaving out only some that are zero."""
    if root.shape[0] >= root.shape[1]:
        values, vectors = linalg.eigh(formed(root))
        return values.clip(0), vectors
    _, values, vectors = linalg.svd(maps.dense(root), full_matrices=False)
    return values**2, vectors.T
