"""What may be done to observations before they are standardised."""

import logging
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.foreign import to_pandas
from cvxggm.data.frames import as_numbers, is_numeric
from cvxggm.errors import InputError
from cvxggm.runtime.matrices import linalg

logger = logging.getLogger("cvxggm")


def normal_scores(values: Array) -> Array:
    """Replace each value by Φ⁻¹(rank / (n + 1)) within its column; ties share their mean rank."""
    gaps = np.isnan(values)
    ranks = stats.rankdata(np.where(gaps, np.inf, values), axis=0)
    return special.ndtri(np.where(gaps, np.nan, ranks) / (len(values) - gaps.sum(axis=0) + 1))


def split_covariates(
    frame: pd.DataFrame, covariates: Any, categorical: Any
) -> tuple[list[Any], pd.DataFrame]:
    """Return the columns that are covariates, and all covariates, which may come as a table."""
    listed = [] if covariates is None else _listed(covariates, frame)
    own: list[Any] = []
    if isinstance(listed, list | tuple | pd.Index) and not (
        unknown := [x for x in listed if not pd.api.types.is_hashable(x) or x not in frame.columns]
    ):
        own = list(dict.fromkeys(listed))
        table = frame[own]
    elif isinstance(listed, list | tuple | pd.Index) and len(listed) != len(frame):
        raise InputError(f"These covariates are not columns of the data: {listing(unknown)}.")
    else:
        table = beside(frame, listed, "covariates")
    named = [] if categorical is None else list(_listed(categorical, table))
    if unknown := [name for name in named if name not in table.columns]:
        raise InputError(
            f"categorical says how covariates are coded, and {listing(unknown)} are not among "
            f"them. Name them in covariates too."
        )
    return own, table.astype(dict.fromkeys(named, "category"))


def split_clusters(frame: pd.DataFrame, clusters: Any) -> tuple[list[Any], pd.DataFrame]:
    """Return the columns that only label clusters, and the labels as a table of one column."""
    if clusters is None:
        return [], pd.DataFrame(index=frame.index)
    if isinstance(clusters, list) and len(clusters) == 1:
        [clusters] = clusters
    if not pd.api.types.is_list_like(clusters) or (
        isinstance(clusters, tuple) and clusters in frame
    ):
        if clusters in frame.columns:
            return [clusters], frame[[clusters]]
        if clusters not in frame.index.names:
            raise InputError(
                f"clusters must be a column's name or a label per row; the data have no column "
                f"{clusters!r}, only {listing(frame.columns)}."
            )
        clusters = frame.index.get_level_values(clusters).to_numpy()
    labels = beside(frame, clusters, "cluster labels")
    if labels.shape[1] != 1:
        raise InputError("clusters takes one label per row. For nested clusters, give the outer.")
    return [], labels.set_axis(["the cluster labels"], axis=1).set_axis(frame.index)


def _listed(value: Any, frame: pd.DataFrame) -> Any:
    """Make a list of a lone name, which is a tuple where the columns had several levels."""
    lone = isinstance(value, tuple) and pd.api.types.is_hashable(value) and value in frame.columns
    return [value] if lone or np.isscalar(value) else value


def beside(frame: pd.DataFrame, values: Any, what: str) -> pd.DataFrame:
    """Return values as a table with the frame's rows: by label if both have labels."""
    table = pd.DataFrame(to_pandas(values)).infer_objects()
    table = table.set_axis(table.columns.to_flat_index(), axis=1)
    if len(table) != len(frame):
        raise InputError(
            f"The {what} have {len(table)} rows and the data {len(frame)}; they must match."
        )
    if isinstance(values, pd.DataFrame | pd.Series) and not table.index.equals(frame.index):
        if table.index.is_unique and frame.index.is_unique and frame.index.isin(table.index).all():
            logger.info("The %s were put in the order of the data's row labels.", what)
            return table.loc[frame.index]
        if not any(index.equals(pd.RangeIndex(len(frame))) for index in (table.index, frame.index)):
            raise InputError(
                f"The {what} and the data have different row labels. Give them the same "
                f"labels, or pass the {what} as an array to match rows by position."
            )
    return table


def covariate_basis(covariates: pd.DataFrame) -> Array:
    """Return an orthonormal basis of the centred covariates: a column per degree of freedom."""
    columns = [
        as_numbers(column.to_frame()) if is_numeric(column) else pd.get_dummies(column)
        for _, column in covariates.items()
    ]
    design = np.column_stack([np.ones(len(covariates)), *columns]).astype(float)
    design = design[:, np.ptp(design, axis=0) > 0]
    if not design.size:
        return design
    design -= design.mean(axis=0)
    return linalg.orth(design / np.linalg.norm(design, axis=0), rcond=1e-7)


def with_intercept(basis: Array) -> Array:
    """Add the constant to such a basis."""
    return np.column_stack([np.full(len(basis), len(basis) ** -0.5), basis])


def regress_out_observed(values: Array, basis: Array) -> Array:
    """Return each column less its fit on the basis, over the rows that have it."""
    residuals, design = values.copy(), with_intercept(basis)
    for column in residuals.T:
        seen = np.isfinite(column)
        column[seen] -= design[seen] @ linalg.lstsq(design[seen], column[seen], cond=1e-7)[0]
    return residuals


def coding(covariates: pd.DataFrame) -> str:
    """Say how each covariate enters."""
    return ", ".join(
        f"{name} ({'one slope' if is_numeric(column) else f'{column.nunique()} levels'})"
        for name, column in covariates.items()
    )
