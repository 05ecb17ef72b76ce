"""Array types shared by all layers, and the labels of their axes."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd
from numpy.typing import NDArray

# The dtype is left open: NumPy's annotations lose it in most arithmetic.
Array = NDArray[Any]
# A column is taken as an exact function of others when they leave this share of its variance.
EXACT_FIT = 1e-10


def as_index(names: Sequence[Hashable]) -> pd.Index:
    """Return names as an axis. Tuples become levels again, or ``.loc`` would read them as lists."""
    lengths = {len(name) if isinstance(name, tuple) else 0 for name in names}
    return pd.Index(list(names), tupleize_cols=len(lengths) == 1 and min(lengths) > 1)
