"""A block of Dantzig selectors through the compiled kernel."""

import numpy as np

from cvxggm.arrays import Array
from cvxggm.programs.dantzig import Dantzig
from cvxggm.programs.regression import Regressions, Solved
from cvxggm.runtime import memory

_FIRST_ROOM = 64


def dantzig_rows(
    program: Dantzig, correlation: Array, nodes: Array, start: Regressions | None, tol: float
) -> Solved:
    """Solve and certify these regressions. Their working sets are the vertices' own variables."""
    from cvxggm.runtime.compiled import frozen  # loads Numba
    from cvxggm.solvers.dantzig_kernel import dantzig

    matrix, rows = frozen(correlation), []
    inverse, out = np.empty((_FIRST_ROOM, _FIRST_ROOM)), np.empty((3, len(matrix)))
    for node in nodes.tolist():
        while not dantzig(matrix, node, float(program.lam[node]), tol / 1000, inverse, out):
            memory.require(4 * inverse.size, "This Dantzig selector", "Use a larger lam.")
            inverse = np.empty((2 * len(inverse), 2 * len(inverse)))
        index = np.flatnonzero(out[:2].any(axis=0))
        index = index if index.size else np.array([node])
        rows.append(Regressions.single(node, index, *out[:, index]))
    return program.certified(correlation, Regressions.stack(rows))
