"""From a table and the keywords that describe it, to the rows that are used."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cvxggm.arguments import check_choice, check_fraction, listing
from cvxggm.arrays import Array
from cvxggm.data import adjust, frames
from cvxggm.data.names import Names, positions
from cvxggm.errors import DataWarning, InputError, warn

GAPS = ("fiml", "pairwise")  # the ways to keep an incomplete row
_FEW_VALUES = 11  # as on a scale from 0 to 10
_MOST_CATEGORIES = 30


@dataclass
class Observations:
    """The kept rows as numbers, with NaN for gaps. `keep` and `clusters` are over all rows."""

    names: Names
    values: Array
    ordinal: Array
    covariates: pd.DataFrame
    clusters: pd.DataFrame
    keep: Array
    index: pd.Index

    @classmethod
    def of(
        cls,
        data: Any,
        missing: str,
        clusters: Any = None,
        covariates: Any = None,
        categorical: Any = None,
        ordinal: Any = None,
        min_prevalence: float | None = None,
    ) -> "Observations":
        """Split off the labels and covariates, and leave out the rows that cannot be used."""
        check_choice("missing", missing, ("error", "drop", *GAPS))
        frame = frames.as_frame(data)
        labelling, labels = adjust.split_clusters(frame, clusters)
        adjusting, covariates = adjust.split_covariates(frame, covariates, categorical)
        if labelling or adjusting:
            frame = frame.drop(columns=[*labelling, *adjusting])
        frame, items = _items(_prevalent(frame, min_prevalence), ordinal)
        names, values = frame.columns.tolist(), frames.as_numbers(frame)
        gaps, others = ~np.isfinite(values), [*covariates.columns, *labels.columns]
        absent = np.hstack([frames.absent_cells(covariates), frames.absent_cells(labels)])
        if missing in GAPS:
            if (empty := np.asarray(gaps.all(axis=1))).any():
                warn(f"Left out {empty.sum()} rows that hold no value at all.", DataWarning)
            keep = frames.complete_rows(absent & ~empty[:, None], others, "drop") & ~empty
            values = np.where(gaps, np.nan, values)
        else:
            keep = frames.complete_rows(np.hstack([gaps, absent]), [*names, *others], missing)
        values = np.ascontiguousarray(values[keep])  # always a copy, so ours to change
        return cls(names, values, items, covariates[keep], labels, keep, frame.index[keep])

    @property
    def items(self) -> Names:
        """The names of the ordinal columns."""
        return [self.names[j] for j in np.flatnonzero(self.ordinal)]


def _items(frame: pd.DataFrame, ordinal: Any) -> tuple[pd.DataFrame, Array]:
    """Mark the ordinal columns, and turn those of ordered categories or two words into codes."""
    names, marked = frame.columns.tolist(), np.zeros(frame.shape[1], dtype=bool)
    if ordinal is None or ordinal is False:
        return frame, marked
    levels = frame.nunique().to_numpy()
    ordered = np.array([getattr(kind, "ordered", False) is True for kind in frame.dtypes])
    if ordinal is True:
        marked = ordered | (levels <= _FEW_VALUES)
        if not marked.any():
            raise InputError(
                f"ordinal=True takes the columns with at most {_FEW_VALUES} different values, and "
                f"there is none. Name the ordinal columns, or leave ordinal out."
            )
    else:
        named = [ordinal] if isinstance(ordinal, str) else ordinal
        marked[positions(names, named, "ordinal")] = True
    if (many := marked & (levels > _MOST_CATEGORIES)).any():
        raise InputError(
            f"{listing(frame.columns[many])} take more than {_MOST_CATEGORIES} values, too many "
            f"for ordinal. Leave them as numbers, with transform='normal_scores' if skewed."
        )
    frame = frame.copy()
    for j in np.flatnonzero(marked):
        if not frames.is_numeric(column := frame.iloc[:, j]):
            if not ordered[j] and levels[j] > 2:
                raise InputError(
                    f"The values of {names[j]!r} have no order. Give it one with levels= in "
                    f"read_table, or with pd.Categorical(column, [...], ordered=True)."
                )
            codes = pd.factorize(column, sort=True)[0]
            frame.isetitem(j, np.where(codes < 0, np.nan, codes))
    return frame, marked


def _prevalent(frame: pd.DataFrame, least: float | None) -> pd.DataFrame:
    """Leave out the columns that are seldom anything but zero."""
    if least is None:
        return frame
    check_fraction("min_prevalence", least)
    rare = ((frame != 0) & frame.notna()).sum().to_numpy() < least * frame.notna().sum().to_numpy()
    if rare.any():
        warn(
            f"Left out {rare.sum()} of {len(rare)} variables, which are non-zero in less than "
            f"{100 * least:g}% of rows: {listing(frame.columns[rare])}.",
            DataWarning,
        )
    return frame.loc[:, ~rare]
