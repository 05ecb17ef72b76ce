"""Any smooth function of some estimates, by the delta method."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.checks.functions import curvature_notes
from cvxggm.errors import InferenceWarning, InputError, warn
from cvxggm.inference.debiased import Debiased
from cvxggm.inference.labels import Ends, Labels
from cvxggm.inference.laws import Entries

_STEP = 1e-4  # of a central difference, in standard errors


@dataclass(eq=False, repr=False)
class Transformed(Debiased):
    """f(b), whose influence is the Jacobian J times that of b, and whose covariance is J C Jᵀ."""

    inner: Debiased
    ends: Ends
    estimate: Array
    jacobian: Array
    matrix: Array  # the covariance
    dof: Array  # the least among the entries that each value depends on

    @property
    def kinds(self) -> Collection[str]:
        return self.inner.kinds

    @property
    def observations(self) -> pd.Index:
        return self.inner.observations

    def entries(self, rows: Array, columns: Array) -> Entries:
        se = np.sqrt(np.diag(self.matrix).clip(0))
        return Entries(self.estimate[rows, None], se[rows, None], dof=self.dof[rows, None])

    def influence(self, first: Array, second: Array) -> Array:
        return self.jacobian[first] @ self.inner.influence(*self.ends)

    def units(self, first: Array, second: Array) -> Array:
        return self.jacobian[first] @ self.inner.units(*self.ends)

    def unscaled_covariance(self, first: Array, second: Array) -> Array:
        return self.matrix[np.ix_(first, first)]


def transformed(inner: Debiased, function: Callable[[Array], Any], ends: Ends) -> Transformed:
    """Return a function of some entries, and warn if it is far from linear where they may lie."""
    point, dof = inner.listed(*ends)[inner.labels.quantity], inner.dof_at(*ends)
    covariance = inner.covariance(*ends)
    se, value = np.sqrt(np.diag(covariance)), _evaluated(function, point)

    def f(x: Array) -> Array:
        return _evaluated(function, x).to_numpy()

    steps = np.maximum(_STEP * se, 1e-7 * np.abs(point)) * (se > 0)
    changes = np.column_stack([f(point + h) - f(point - h) for h in np.diag(steps)])
    jacobian = changes / np.where(steps > 0, 2 * steps, np.inf)
    if not (np.isfinite(value).all() and np.isfinite(jacobian).all()):
        raise InputError(
            f"The function is not finite at the estimates {np.array2string(point, precision=3)}, "
            f"or just beside them. Choose entries that lie inside its domain."
        )
    matrix = jacobian @ covariance @ jacobian.T
    for note in curvature_notes(f, point, covariance, jacobian):
        warn(note, InferenceWarning)
    least = np.where(jacobian != 0, dof, np.inf).min(axis=1).clip(max=1e12)
    labels = Labels([] if value.name == "scalar" else [list(value.index)])
    common = labels, inner.sample, inner.dependence, inner, ends
    return Transformed(*common, value.to_numpy(), jacobian, matrix, least)


def _evaluated(function: Callable[[Array], Any], point: Array) -> pd.Series:
    """Call a user's function, which may return a number, a vector, a Series or a dict."""
    try:
        with np.errstate(all="ignore"):
            found = function(point.copy())
        lone = np.ndim(found) == 0 and not isinstance(found, dict)
        return pd.Series([float(found)] if lone else found, dtype=float, name="scalar" * lone)
    except Exception as error:
        raise InputError(
            f"Calling function(vector) with {len(point)} estimates gave {type(error).__name__}: "
            f"{error}. It must take one NumPy vector, and return a number or a vector of them."
        ) from error
