"""Counts and proportions, of which only the ratios within a row mean anything."""

import numpy as np

from cvxggm.arguments import listing
from cvxggm.arrays import Array
from cvxggm.data.names import Names
from cvxggm.errors import InputError


def is_closed(values: Array) -> bool:
    """Whether all rows have one total, to within a sliver of what free columns would vary."""
    (n, p), means = values.shape, values.mean(axis=0)
    parts = np.array_split(values, 1 + values.size // 2**17)  # so that no copy is held whole
    spread = sum(np.sum((part - means) ** 2) for part in parts) / n
    return p > 2 and values.sum(axis=1).var() < 1e-3 * spread / p


def log_ratios(values: Array, names: Names) -> Array:
    """Return each logarithm less its row's mean. A zero counts as half the least positive value.

    Rows that sum to zero are such ratios already.
    """
    if (negative := (values < 0).any(axis=0)).any():
        if not is_closed(values) or abs(values.mean()) > 0.01 * values.std():
            raise InputError(
                f"transform='clr' takes counts, proportions, or log-ratios that sum to zero in "
                f"each row, but {listing(names[j] for j in np.flatnonzero(negative))} have "
                f"negative values. Leave those columns out, or pass the data before any transform."
            )
    elif (empty := ~values.any(axis=1)).any():
        raise InputError(f"{empty.sum()} rows hold only zeros, and so no ratio. Leave them out.")
    else:
        values = np.log(np.maximum(values, values[values > 0].min() / 2))
    return values - values.mean(axis=1, keepdims=True)
