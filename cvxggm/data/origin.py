"""Which rows of the user's table a sample holds, so that two samples can be paired."""

from dataclasses import dataclass

import pandas as pd

from cvxggm.arrays import Array
from cvxggm.storable import Storable


@dataclass(frozen=True, eq=False)
class Origin(Storable):
    """An entry for each row of the table, used or not."""

    kept: Array
    labels: Array  # hashed, so that a stored result names no subject
    clusters: Array | None  # numbered in the order of their first rows

    @classmethod
    def of(cls, clusters: pd.DataFrame, kept: Array) -> "Origin":
        """Describe a table by its index, and its column of cluster labels if it has one."""
        labels = pd.util.hash_pandas_object(clusters.index).to_numpy()
        codes = pd.factorize(clusters.iloc[:, 0])[0] if clusters.shape[1] else None
        return cls(kept, labels, codes)
