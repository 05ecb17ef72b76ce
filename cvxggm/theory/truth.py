"""The true matrix beside a solution, and the norms in which their distance is measured."""

from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.data.names import positions
from cvxggm.errors import InputError
from cvxggm.estimators.solution import Solution
from cvxggm.runtime.matrices import linalg
from cvxggm.sample.sample import Sample
from cvxggm.theory import checks


def sup_norm(matrix: Array) -> float:
    """Return ‖A‖∞, the largest entry in absolute value."""
    return float(np.abs(matrix).max())


def operator_norm(matrix: Array) -> float:
    """Return |||A|||₁, the largest ℓ₁ norm of a column."""
    return float(np.abs(matrix).sum(axis=0).max())


def inverse_correlation(precision: Array) -> Array:
    """Return K₀ = W₀Θ₀W₀."""
    scale = np.sqrt(linalg.inv(precision).diagonal())
    return precision * np.outer(scale, scale)


def aligned(precision: Any, sample: Sample) -> Array:
    """Return Θ₀ in the order of the sample's variables. A DataFrame is matched by name."""
    truth = checks.precision_matrix(precision)
    if len(truth) != sample.p:
        raise InputError(
            f"precision has {len(truth)} variables and the data have {sample.p}. Pass the matrix "
            f"that the data were drawn from."
        )
    if not isinstance(precision, pd.DataFrame):
        return truth
    if precision.columns.has_duplicates:
        raise InputError("precision names a variable twice. Rename it, or pass an array.")
    order = np.argsort(positions(sample.names, precision.columns, "precision"))
    return truth[np.ix_(order, order)]


def check_solution(solution: Any) -> None:
    """Refuse anything but a solved program."""
    if not isinstance(solution, Solution):
        raise InputError(
            f"solution must be what estimator.solve(data) returns, or a result's .solution; "
            f"got {type(solution).__name__}."
        )


def printed(heading: str, *tables: pd.DataFrame) -> str:
    """Lay out a heading and its tables as text."""
    bodies = (
        table.to_string(float_format="{:.3g}".format, na_rep="-", index_names=False)
        for table in tables
    )
    return "\n\n".join([heading, *bodies])
