"""Numbers that stand for a missing value, such as −99 among answers from 1 to 5."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cvxggm.arrays import Array

_USUAL = re.compile(r"-?(9+[5-9]?|6{2,}|7{2,}|8{2,})(\.9+)?")
_MOST_CODES = 4  # at one end of a column, as for refused, not asked and does not know


def missing_codes(values: Array) -> dict[float, list[int]]:
    """Return each value that stands apart like a code, with the columns in which it does."""
    found = defaultdict(list)
    for sign, ends in ((-1, np.fmin.reduce(values)), (1, np.fmax.reduce(values))):
        repeated = np.count_nonzero(values == ends, axis=0) > 1
        short = np.abs(100 * ends - np.rint(100 * ends)) < 1e-6
        for j in np.flatnonzero((repeated | short) & (ends != 0)).tolist():
            if repeated[j] or _USUAL.fullmatch(f"{ends[j]:g}"):
                for code in _beyond(values[:, j], sign):
                    found[code].append(j)
    # A count is not a code, if it is an ordinary value in most of the cells that hold it.
    return {
        code: columns
        for code, columns in sorted(found.items())
        if (own := np.sum(values[:, columns] == code)) > np.sum(values == code) / 2
        and (own > 1 or abs(code) >= 99)
    }


def _beyond(column: Array, sign: int) -> Iterator[float]:
    """Yield the last few values at one end, if a wide gap parts them from the rest."""
    levels, counts = np.unique(sign * column[np.isfinite(column)], return_counts=True)
    for k in range(max(2, len(levels) - _MOST_CODES), len(levels)):
        codes, (least, last) = sign * levels[k:], levels[[0, k - 1]]
        gap, seen = (levels[k] - last) / (last - least), counts[k:].sum()
        if seen > 0.7 * counts.sum() or counts[:k].max() > 0.8 * counts[:k].sum():
            continue  # these are the data themselves, or a rare event's sizes
        if all(_USUAL.fullmatch(f"{code:g}") for code in codes):
            enough = 0.6 if seen > 1 else 2
        elif sign < 0 and np.all(codes < 0) and last <= 0 and not (codes % 1).any():
            # Negative, where nothing else is, and not just the next step of a scale.
            enough = 1.5 * np.diff(levels[:k]).min() / (last - least) if seen > 2 else np.inf
            enough = max(enough, 0.3)
        else:
            enough = 3 if counts[k:].min() > 2 and len(codes) == 1 else np.inf
        if gap > enough:
            yield from codes.tolist()
            return
