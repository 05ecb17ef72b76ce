"""Gaps that leave too little to estimate a correlation from."""

import numpy as np

from cvxggm.arguments import listing
from cvxggm.data.observations import Observations
from cvxggm.errors import InputError
from cvxggm.runtime.matrices import guarded

_FEWEST_TOGETHER = 4


def gap_notes(data: Observations) -> list[str]:
    """Refuse pairs that are hardly seen together, and name the columns that are hardly seen."""
    seen, names = np.isfinite(data.values).astype(float), data.names
    counts, n = seen.sum(axis=0), len(seen)
    if (bare := counts < _FEWEST_TOGETHER).any():
        raise InputError(
            f"These columns have fewer than {_FEWEST_TOGETHER} values: "
            f"{listing(names[j] for j in np.flatnonzero(bare))}. Leave them out."
        )
    together = guarded(np.matmul, seen.T, seen)
    if (apart := np.argwhere(np.triu(together < _FEWEST_TOGETHER))).size:
        raise InputError(
            f"These variables are never seen together, or in fewer than {_FEWEST_TOGETHER} "
            f"rows, so nothing shows how they are related: "
            f"{listing(f'{names[i]} and {names[j]}' for i, j in apart)}. Leave out one of each."
        )
    if (sparse := counts < max(0.2 * n, min(20, n / 2))).any():
        return [
            f"{listing(names[j] for j in np.flatnonzero(sparse))} are nearly all missing (as "
            f"few as {counts.min():.0f} values in {n} rows), which makes the intervals of "
            f"their neighbours long and unreliable too. Leave them out."
        ]
    if (thin := np.argwhere(np.triu(together < min(20, n / 4)))).size:
        return [
            f"{listing(f'{names[i]} and {names[j]}' for i, j in thin)} are seen together in as "
            f"few as {together.min():.0f} rows, so their intervals cannot be trusted."
        ]
    return []
