"""What may be done to observations before they are standardised."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.frames import as_numbers, is_numeric
from cvxggm.errors import InputError


def normal_scores(values: Array) -> Array:
    """Replace each value by Φ⁻¹(rank / (n + 1)) within its column; ties share their mean rank."""
    return special.ndtri(stats.rankdata(values, axis=0) / (len(values) + 1))


def split_covariates(frame: pd.DataFrame, covariates: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the variables and the covariates, which come as column names or as a table."""
    if covariates is None:
        return frame, pd.DataFrame(index=frame.index)
    if isinstance(covariates, str):
        covariates = [covariates]
    if isinstance(covariates, list | tuple | pd.Index):
        unknown = [name for name in covariates if np.ndim(name) or name not in frame.columns]
        if not unknown:
            return frame.drop(columns=list(covariates)), frame[list(dict.fromkeys(covariates))]
        if len(covariates) != len(frame):
            raise InputError(f"These covariates are not columns of the data: {listing(unknown)}.")
    table = pd.DataFrame(covariates).infer_objects()
    if len(table) != len(frame):
        raise InputError(
            f"The covariates have {len(table)} rows and the data {len(frame)}; they must match."
        )
    labelled = isinstance(covariates, pd.DataFrame | pd.Series)
    if labelled and not table.index.equals(frame.index):
        if table.index.is_unique and frame.index.is_unique and frame.index.isin(table.index).all():
            return frame, table.loc[frame.index]
        if not any(index.equals(pd.RangeIndex(len(frame))) for index in (table.index, frame.index)):
            raise InputError(
                "The covariates and the data have different row labels. Give them the same "
                "labels, or pass the covariates as an array to match rows by position."
            )
    return frame, table


def regress_out(values: Array, covariates: pd.DataFrame) -> tuple[Array, int]:
    """Return centred values less their fit on the covariates, and the degrees of freedom spent."""
    design = np.column_stack(
        [
            as_numbers(column.to_frame()) if is_numeric(column) else pd.get_dummies(column)
            for _, column in covariates.items()
        ]
    ).astype(float)
    design = design[:, np.ptp(design, axis=0) > 0]
    if not design.size:
        return values, 0
    design -= design.mean(axis=0)
    basis = linalg.orth(design / np.linalg.norm(design, axis=0), rcond=1e-7)
    return values - basis @ (basis.T @ values), basis.shape[1]
