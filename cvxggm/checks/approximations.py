"""Functions that cvxpy only approximates. They leave no atom, so their constants give them away."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

# The worst error over the range that cvxpy's manual states.
_APPROXIMATE = {"loggamma": "about 0.1", "log_normcdf": "0.02 between −4 and 4, and more beyond"}
_SMALL = 200  # entries of a constant that can be a table of coefficients


def notes(expression: Any) -> Iterator[str]:
    """Yield a note for each such function in an expression."""
    found = _coefficients(expression)
    for name, error in _APPROXIMATE.items():
        if len(found) > 4 and _signature(name) <= found:
            yield (
                f"cvxpy only approximates cp.{name}, with an error of {error}. The estimates and "
                f"intervals are for the minimiser of that approximation, and may miss the model's. "
                f"If you can, take a loss with exact atoms, such as cp.logistic."
            )


@cache
def _signature(name: str) -> frozenset[float]:
    one, many = (_coefficients(getattr(cp, name)(cp.Variable(n))) for n in (2, 2 * _SMALL))
    return one & many


def _coefficients(expression: Any) -> frozenset[float]:
    values = (x.value for x in expression.constants() if x.size <= _SMALL)
    return frozenset(y for x in values for y in np.ravel(x.data if sparse.issparse(x) else x))
