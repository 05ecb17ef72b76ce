"""Where a formula is evaluated: at the crossings of rows and columns, or at a list of pairs."""

import numpy as np
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.inference.step import one_step
from cvxggm.runtime.parallel import alike
from cvxggm.solvers.fit import Fit


class Crossings:
    """A block. The indices `i` and `j` broadcast to its shape."""

    def __init__(self, rows: Array, columns: Array) -> None:
        self.rows, self.columns = rows, columns
        self.i, self.j = np.ix_(rows, columns)

    def debiased(self, fit: Fit) -> Array:
        """Return T̂ on the correlation scale, without forming the rest of it."""
        return one_step(self.entries(fit.theta), fit.theta[:, self.rows], fit.eta(self.columns))

    def entries(self, matrix: sparse.csc_array) -> Array:
        return matrix[:, self.columns][self.rows].toarray(order="C")

    def marked(self, matrix: sparse.csc_array) -> tuple[tuple[Array, ...], Array]:
        """Return the positions and the values of a matrix's non-zero entries."""
        found = matrix[:, self.columns][self.rows].tocoo()
        return found.coords, found.data

    def shared(self, graph: sparse.csr_array) -> Array:
        """Count the neighbours that each pair has in common."""
        return (graph[self.rows] @ graph[self.columns].T).toarray()

    def ends(self, at: tuple[Array, ...]) -> tuple[Array, Array]:
        """Return the two variables at each position."""
        return self.rows[at[0]], self.columns[at[-1]]


class Listed(Crossings):
    """The pairs (rows[k], columns[k]), which is far less work where they are few."""

    def __init__(self, rows: Array, columns: Array) -> None:
        self.rows, self.columns = self.i, self.j = rows, columns

    def debiased(self, fit: Fit) -> Array:
        theta, estimate = fit.theta, self.entries(fit.theta)
        for some, width in alike(np.diff(theta.indptr)[self.i], lambda k: k * k):
            start, stop = (theta.indptr[self.i[some] + end, None] for end in (0, 1))
            slots = np.minimum(start + np.arange(width), stop - 1)
            values = theta.data[slots] * (start + np.arange(width) < stop)
            # Each pair has its own column of Θ̂, and reads η only on that column's support.
            own = values.ravel(), np.arange(values.size), width * np.arange(len(some) + 1)
            eta = fit.eta_at(theta.indices[slots], self.j[some]).ravel()
            estimate[some] = one_step(estimate[some], sparse.csc_array(own), eta)
        return estimate

    def entries(self, matrix: sparse.csc_array) -> Array:
        return matrix[self.i, self.j]

    def marked(self, matrix: sparse.csc_array) -> tuple[tuple[Array, ...], Array]:
        values = self.entries(matrix)
        return values.nonzero(), values[values != 0]

    def shared(self, graph: sparse.csr_array) -> Array:
        return graph[self.i].multiply(graph[self.j]).sum(axis=1)
