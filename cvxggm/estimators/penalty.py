"""Penalties and edge sets as users give them, checked and lined up with the variables."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from cvxggm.arrays import Array
from cvxggm.data.sample import Sample, positions
from cvxggm.errors import InputError
from cvxggm.estimators.tuning import Search, Universal

Penalty: TypeAlias = ArrayLike | Universal | Search


def check_penalty(lam: Any) -> None:
    """Refuse anything but a rule or finite, non-negative numbers."""
    if isinstance(lam, Universal | Search):
        return
    try:
        values = np.asarray(lam)
        valid = values.dtype.kind in "iuf" and bool(np.all(np.isfinite(values) & (values >= 0)))
    except ValueError:
        values, valid = np.empty(2), False
    if not valid:
        got = repr(lam) if values.ndim == 0 else "an array with other values"
        raise InputError(
            f"lam must be a finite non-negative number, an array of them, or a rule: Universal(), "
            f"CrossValidation(), Validation(data) or EBIC(); got {got}."
        )


def penalty_values(lam: Any, sample: Sample, ndim: int, estimator: str) -> float | Array:
    """Return a number, or an array with `ndim` axes in the order of the variables."""
    if np.ndim(lam) == 0:
        return float(lam)
    if np.shape(lam) != (sample.p,) * ndim:
        forms = ("", f" or one per node ({sample.p})", f" or a {sample.p}×{sample.p} matrix")
        raise InputError(
            f"The lam of {estimator} must be one number{forms[ndim]}; got shape {np.shape(lam)}."
        )
    values = np.array(aligned(lam, sample, "lam"), dtype=float, order="C")
    if not np.allclose(values, values.T, rtol=1e-10, atol=0):
        raise InputError("A per-entry lam must be symmetric, since Θ is.")
    return (values + values.T) / 2


def edge_mask(edges: Any, sample: Sample, what: str) -> Array:
    """Return a symmetric mask, false on the diagonal, from a p×p mask or from pairs of names."""
    if sparse.issparse(edges):
        edges = edges.toarray()
    if isinstance(edges, np.ndarray | pd.DataFrame) and edges.shape == (sample.p, sample.p):
        values = np.asarray(aligned(edges, sample, what))
        is_mask = values.dtype.kind in "biuf"
    else:
        values = np.asarray(edges, dtype=object)
        is_mask = values.shape == (sample.p, sample.p) and all(x in (0, 1) for x in values.flat)
    if is_mask:
        mask = values != 0
        if (mask != mask.T).any():
            raise InputError(f"The matrix given as {what} must be symmetric, since Θ is.")
    else:
        rows, columns = pair_positions(edges, sample.names, what)
        mask = np.zeros((sample.p, sample.p), dtype=bool)
        mask[rows, columns] = mask[columns, rows] = True
    np.fill_diagonal(mask, False)
    return mask


def pair_positions(pairs: Any, names: list[Any], what: str) -> tuple[Array, Array]:
    """Return the positions of both ends of pairs of names, or of the rows of an edge table."""
    if isinstance(pairs, pd.DataFrame) and {"source", "target"} <= set(pairs.columns):
        pairs = pairs[["source", "target"]]
    try:
        listed = list(pairs.to_numpy() if isinstance(pairs, pd.DataFrame) else pairs)
        valid = all(not isinstance(pair, str) and len(pair) == 2 for pair in listed)
    except TypeError:
        valid = False
    if not valid:
        raise InputError(
            f"{what} must be pairs of names or an edge table (or, for an estimator, a "
            f"{len(names)}×{len(names)} boolean matrix)."
        )
    ends = positions(names, [name for pair in listed for name in pair], what)
    return ends[::2], ends[1::2]


def aligned(values: Any, sample: Sample, what: str) -> Any:
    """Put a labelled Series or square frame in the order of the variables."""
    if not isinstance(values, pd.Series | pd.DataFrame):
        return values
    for axis, labels in enumerate(values.axes):
        if not labels.equals(pd.RangeIndex(sample.p)) or set(labels) == set(sample.names):
            if labels.has_duplicates:
                raise InputError(f"The labels of {what} repeat; give each variable once.")
            values = values.take(np.argsort(sample._positions(labels, what)), axis=axis)
    return values
