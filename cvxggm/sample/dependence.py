"""From ``serial=`` and ``clusters=`` to a `Dependence`. This is the only such choice."""

from dataclasses import replace

import numpy as np
import pandas as pd

from cvxggm.arrays import Array
from cvxggm.checks.rows import series_notes
from cvxggm.data.observations import Observations
from cvxggm.errors import InputError
from cvxggm.variances.clustered import ENOUGH_CLUSTERS, Clustered, intraclass
from cvxggm.variances.independent import Dependence, Sandwich
from cvxggm.variances.serial import Serial


def declared(data: Observations, serial: bool, series: Array) -> Dependence:
    """Return how the kept rows depend on each other.

    `series` has a centred row for each variable, which shows how far the dependence reaches. Sums
    within subjects allow for any series too, but need many subjects.
    """
    if not isinstance(serial, bool | np.bool_):
        raise InputError(f"serial must be True or False, with rows in time order; got {serial!r}.")
    keep, labelled = data.keep, bool(data.clusters.shape[1])
    if not (serial or labelled):
        return Sandwich()
    codes = pd.factorize(data.clusters.iloc[:, 0])[0] if labelled else np.zeros(len(keep), int)
    subjects = np.unique(codes[keep], return_inverse=True)[1]
    if not serial or subjects.max() + 1 >= ENOUGH_CLUSTERS:
        icc = np.clip(intraclass(series, subjects), 0.0, 1.0)
        return Clustered(subjects, float(np.mean(icc)) ** 2)  # a product's is the product of theirs
    longest = max(1, min(int(keep.sum()) // 5, np.bincount(subjects).max() - 1, 200))
    slots = np.empty(len(keep), dtype=int)
    slots[np.argsort(codes, kind="stable")] = np.arange(len(keep))
    timed = Serial((slots + (longest + 1) * codes)[keep], longest)
    notes = series_notes(data.names, series, timed.autocorrelations(series, 1)[:, 0], subjects)
    return replace(timed, reach=timed.reach_for(series), cautions=tuple(notes))
