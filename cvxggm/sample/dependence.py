"""From ``serial=`` and ``clusters=`` to a variance, and to what the rows are worth."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.adjust import beside
from cvxggm.data.names import Names
from cvxggm.errors import InputError
from cvxggm.variances.clustered import ENOUGH_CLUSTERS, Clustered
from cvxggm.variances.independent import Variance
from cvxggm.variances.serial import Serial

_UNIT_ROOT = 14  # below this n(1 − r), the Dickey–Fuller test cannot reject a random walk at 5%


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


def declared_variance(
    serial: bool, labels: pd.DataFrame, keep: Array, series: Array, names: Names
) -> Variance | None:
    """Return the variance for the kept rows, or None if they are independent.

    `series` has a centred row for each of some named variables, which shows how far the dependence
    reaches. Sums within subjects allow for any series too, but need many subjects.
    """
    if not isinstance(serial, bool | np.bool_):
        raise InputError(f"serial must be True or False, with rows in time order; got {serial!r}.")
    codes = pd.factorize(labels.iloc[:, 0])[0] if labels.shape[1] else np.zeros(len(keep), int)
    subjects = np.unique(codes[keep], return_inverse=True)[1]
    if labels.shape[1] and not (serial and subjects.max() + 1 < ENOUGH_CLUSTERS):
        icc = np.clip(intraclass(series, subjects), 0.0, 1.0)
        return Clustered(subjects, float(np.mean(icc)) ** 2)  # a product's is the product of theirs
    if not serial:
        return None
    longest = max(1, min(int(keep.sum()) // 5, np.bincount(subjects).max() - 1, 200))
    slots = np.empty(len(keep), dtype=int)
    slots[np.argsort(codes, kind="stable")] = np.arange(len(keep))
    variance = Serial((slots + (longest + 1) * codes)[keep], longest)
    reach, notes = variance.reach_for(series), []
    wandering = series.shape[1] * (1 - variance.autocorrelations(series, 1)[:, 0]) < _UNIT_ROOT
    if wandering.sum() > 1 and series.shape[1] > 2 * _UNIT_ROOT:
        notes.append(
            f"{listing(names[j] for j in np.flatnonzero(wandering))} wander like a random walk or "
            f"a trend, so their correlations have no fixed value and the intervals cannot be "
            f"trusted. Use differences (returns, not prices), or adjust for time as a covariate."
        )
    if subjects.max() > 0:
        means = np.array([np.bincount(subjects, x) / np.bincount(subjects) for x in series])
        if np.mean(means[:, subjects] ** 2) > 0.1 * np.mean(series**2):
            notes.append(
                f"The {subjects.max() + 1} subjects differ in their means, and are too few to "
                f"show how subjects vary, so the intervals cannot be trusted. Adjust for them as "
                f"categorical covariates too, which gives the within-person network."
            )
    return replace(variance, reach=reach, cautions=tuple(notes))


def intraclass(series: Array, labels: Array) -> Array:
    """Return each centred row's mean correlation between two observations of one cluster."""
    n, sizes = len(labels), np.bincount(labels)
    sums = series @ sparse.csr_array((np.ones(n), labels, np.arange(n + 1)))
    squares = np.maximum(np.sum(series**2, axis=1), np.finfo(float).tiny)
    return (np.sum(sums**2, axis=1) / squares - 1) * n / max(np.sum(sizes * (sizes - 1)), 1)
